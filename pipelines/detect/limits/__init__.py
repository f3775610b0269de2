"""Voltage and frequency against their limits."""

from .job import detect, reach
from .settings import Settings

__all__ = ["Settings", "detect", "reach"]
