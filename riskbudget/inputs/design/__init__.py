"""The numbers that a design takes from files."""
