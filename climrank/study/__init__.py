"""A job from its options to its files."""
