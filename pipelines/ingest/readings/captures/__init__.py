"""Captures of IEEE C37.118 frames, as they came off the wire."""

from .job import SUFFIX, stage_capture

__all__ = ["SUFFIX", "stage_capture"]
