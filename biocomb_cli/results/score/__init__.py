"""A score as people read it: its terms, its curves and its printed rule."""
