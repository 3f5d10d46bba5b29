"""The one table reader: from any file that people save to rows and columns. Start with layout.py."""
