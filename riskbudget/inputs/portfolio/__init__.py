"""What a portfolio reads: its assets, their weights, dividends and currencies, its index and its safe asset."""
