"""The commands, their options and study files. Wiring only."""
