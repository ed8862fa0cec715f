"""A starter config for a file."""
