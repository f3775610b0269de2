"""What is wrong with readings: gaps, stale values and dropouts."""
