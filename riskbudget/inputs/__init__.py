"""From users' files and pandas objects to a market. Start with loading.py."""
