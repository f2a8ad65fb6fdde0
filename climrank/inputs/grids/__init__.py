"""Gridded files as one lazy array."""
