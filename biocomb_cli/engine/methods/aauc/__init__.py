"""The centre-adjusted AUC with a penalty."""
