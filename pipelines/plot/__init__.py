"""Plots to zoom into."""
