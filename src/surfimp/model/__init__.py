"""What every stage speaks of: materials, grounds, paths and results."""
