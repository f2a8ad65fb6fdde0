"""Testing a field of any size in bounded memory."""
