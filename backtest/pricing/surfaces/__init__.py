"""Volatility surfaces, and their fit to quotes."""
