"""Models: scores in, fields out, many grounds at a time."""
