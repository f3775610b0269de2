"""The detectors that judge power flows by their own past."""
