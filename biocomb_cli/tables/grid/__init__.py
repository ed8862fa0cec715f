"""A grid of cells to named columns: blocks, headers, samples in columns, and rows at the foot."""
