"""The report's part on a sweep."""
