"""The partial AUC, binormal or kernel-smoothed."""
