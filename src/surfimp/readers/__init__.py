"""Files in; one clean table, a grid or an outline out."""
