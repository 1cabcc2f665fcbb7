"""One file's tables as rows in SI units."""
