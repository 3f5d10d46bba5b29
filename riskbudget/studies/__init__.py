"""The work behind each command, for the command line and for Python alike."""
