"""What to hold today: the real account, taken through the same engine as a replay. Start with answer.py."""
