"""Grids and outlines."""
