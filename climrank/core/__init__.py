"""What all parts share: errors, files, options, time, axes, units and the schema of a result."""
