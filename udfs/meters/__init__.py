"""Itemsets of meter events: clusters, and how surprising each is."""
