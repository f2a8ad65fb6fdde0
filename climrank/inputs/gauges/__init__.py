"""Tables of rain gauges."""
