"""The event loop and the account that it keeps. Start with loop.py."""
