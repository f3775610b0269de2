"""Numerics for voltage and frequency against their limits."""
