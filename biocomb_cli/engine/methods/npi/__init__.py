"""Nonparametric predictive bounds under limits of detection."""
