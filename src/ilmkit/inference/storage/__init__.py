"""A run on disk, to resume."""
