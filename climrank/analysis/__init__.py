"""The tests on xarray and dask: selection, alignment, chunking and whole-map steps."""
