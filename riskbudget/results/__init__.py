"""Finished runs: as pandas objects, in words, and as JSON or CSV."""
