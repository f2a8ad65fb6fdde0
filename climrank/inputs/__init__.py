"""Files to xarray objects: grids, indices, pressure, downloads and the synthetic stand-in."""
