"""The theses' published numbers beside computed ones."""
