"""Stored runs from Python: reading, exporting and repeating them."""
