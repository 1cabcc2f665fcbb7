"""Layer parameters from GeoTIFF and NetCDF grids."""
