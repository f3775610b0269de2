"""Waveform records, and the feeders on which they were taken."""
