"""Voltage and frequency against their limits."""

from .job import Settings, detect, reach

__all__ = ["Settings", "detect", "reach"]
