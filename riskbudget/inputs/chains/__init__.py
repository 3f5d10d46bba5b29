"""Vendors' files of option quotes."""
