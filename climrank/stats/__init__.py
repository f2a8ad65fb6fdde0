"""The mathematics of Sen, Jurečková and Picek (2013) on NumPy arrays, series on the last axis."""
