"""The result tables as files."""
