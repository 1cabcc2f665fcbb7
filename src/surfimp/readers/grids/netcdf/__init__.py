"""NetCDF files, by the CF conventions and by what models and data servers really write."""
