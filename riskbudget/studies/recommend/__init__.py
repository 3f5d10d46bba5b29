"""Searching every family of protection for the cheapest that keeps a budget."""
