"""Signature matching: finds steps in the readings, and names the cause of each."""

from .job import Settings, detect, reach

__all__ = ["Settings", "detect", "reach"]
