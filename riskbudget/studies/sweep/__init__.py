"""Running a grid of settings. Start with search.py."""
