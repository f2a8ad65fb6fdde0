"""The release, and the version of the result files that it writes."""

__version__ = "0.4.0.dev0"
RESULT_FORMAT = 1
