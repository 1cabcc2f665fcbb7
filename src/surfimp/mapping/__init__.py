"""The ground at any place, from tomography, kriging or grids; and the maps of it."""
