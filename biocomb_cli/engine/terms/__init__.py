"""From cells to terms, and from terms to a score."""
