"""The designs that accept files: each reads them, and hands the numbers to its solver."""
