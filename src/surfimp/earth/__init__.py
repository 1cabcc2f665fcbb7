"""What all stages speak of: materials, grounds, paths, places and results."""
