"""Plots to zoom into: of an incident, a sensor, a waveform record or any query."""

from .job import figure, plot

__all__ = ["figure", "plot"]
