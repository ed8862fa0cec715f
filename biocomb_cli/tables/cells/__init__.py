"""A cell to a value: numbers, limits and labels."""
