"""A market as the engine is fed it: its series, its calendar and its clock."""
