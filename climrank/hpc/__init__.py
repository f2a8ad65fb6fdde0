"""Site profiles, batch systems and dask clusters."""
