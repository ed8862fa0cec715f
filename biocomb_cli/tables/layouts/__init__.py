"""A grid to a row for each sample."""
