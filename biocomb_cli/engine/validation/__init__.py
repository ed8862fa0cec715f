"""Training again in resamples, to estimate performance on new subjects."""
