"""Finding what went wrong."""

from .job import Detection, MethodsFailed, catch_up, detect
from .methods import METHODS

__all__ = ["METHODS", "Detection", "MethodsFailed", "catch_up", "detect"]
