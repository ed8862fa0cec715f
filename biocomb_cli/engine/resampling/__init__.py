"""Drawing subjects into folds and resamples."""
