"""Sensitivity at a fixed false positive rate."""
