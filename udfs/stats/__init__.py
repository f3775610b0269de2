"""Sliding and weighted quantiles, and Bayes factors."""
