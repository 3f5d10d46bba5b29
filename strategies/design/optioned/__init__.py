"""Optioned stocks and portfolios of them (Hürlimann)."""
