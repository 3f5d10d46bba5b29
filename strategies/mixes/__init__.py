"""The mixes: in what proportions a portfolio holds its assets."""
