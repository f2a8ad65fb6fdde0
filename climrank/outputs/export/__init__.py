"""A result for spreadsheets and GIS: CSV, GeoJSON and GeoTIFF."""
