"""ROC curves, thresholds, intervals, centres and contrasts."""
