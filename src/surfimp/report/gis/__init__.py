"""GeoTIFF and GeoJSON files."""
