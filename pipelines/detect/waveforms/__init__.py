"""The detectors on waveform records."""
