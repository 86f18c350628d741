"""What a study runs, and the files that its stages exchange."""
