"""Typed results, their warnings, and the summary, tables and folder made from them."""
