"""Where to test: polygons, other grids, and the means over them."""
