"""The simulated markets, one file each."""
