"""Positions, map cells, areas, and values on a grid."""
