"""File formats: recognising them, and reading their stored numbers undecoded."""
