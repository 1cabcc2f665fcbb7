"""Bytes as text, and text as numbers, units and the meanings of headers."""
