"""What a run leaves behind: snapshots, statistics and their summary."""
