"""Maps and other figures."""
