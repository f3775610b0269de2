"""A simulated distribution feeder, recorded as COMTRADE."""

from .job import Event, FeederFiles, Scenario, simulate_feeder

__all__ = ["Event", "FeederFiles", "Scenario", "simulate_feeder"]
