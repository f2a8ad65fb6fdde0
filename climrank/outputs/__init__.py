"""A result Dataset to NetCDF, tables, figures and the report."""
