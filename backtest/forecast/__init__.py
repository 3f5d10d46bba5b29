"""Risk models, which say what a position may lose from what was known at each bar."""
