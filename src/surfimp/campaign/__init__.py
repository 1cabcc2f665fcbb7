"""The campaign file: its schema, its grounds, its presets, and the files that it names."""
