"""Measurements that the docs quote. Run each from the project's root with python -m."""
