"""Signature matching: names the line whose opening explains a change."""

from .job import Settings, detect, reach

__all__ = ["Settings", "detect", "reach"]
