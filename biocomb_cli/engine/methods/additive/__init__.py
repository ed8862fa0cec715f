"""The additive score: one broken line per marker, under a penalty."""
