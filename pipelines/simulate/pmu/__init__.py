"""A simulated concentrator's stream, with swings and an oscillation, as IEEE C37.118 frames."""

from .job import SimulatedPmus, simulate_pmu
from .server import Replay

__all__ = ["Replay", "SimulatedPmus", "simulate_pmu"]
