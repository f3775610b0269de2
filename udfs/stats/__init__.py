"""Sliding and weighted quantiles."""
