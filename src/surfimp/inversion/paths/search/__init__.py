"""The best uniform ground for a path, found with no starting values."""
