"""Searches, regressions and smoothing that several methods share."""
