"""From a table as it was written to one row for each sample."""
