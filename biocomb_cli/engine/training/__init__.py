"""Learning everything that a model holds. `train.train` is the one entry."""
