"""Sustained oscillations and ringdowns in signals that are sampled at a steady rate."""
