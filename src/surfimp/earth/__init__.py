"""The records that every stage uses: materials, grounds, paths, places and results."""
