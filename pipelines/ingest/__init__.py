"""Loading files. All that one command names are loaded together, or none is."""

from .job import Ingested, ingest
from .kinds import KINDS

__all__ = ["KINDS", "Ingested", "ingest"]
