"""A simulated fleet of smart meters."""

from .job import Fleet, FleetFiles, simulate_meters

__all__ = ["Fleet", "FleetFiles", "simulate_meters"]
