"""What lies on servers."""
