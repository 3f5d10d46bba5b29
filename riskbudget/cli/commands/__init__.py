"""One module for each command. It parses flags and prints; the work is done further down."""
