"""The commands, a file each. Only here: typer, signals and printing."""
