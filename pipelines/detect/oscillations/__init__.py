"""Sustained oscillations and ringdowns, in readings of 10 frames a second or more."""

from .job import detect, reach
from .settings import Settings

__all__ = ["Settings", "detect", "reach"]
