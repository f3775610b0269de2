"""The numerics, on signals whose modes are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pmu_signals import burst, ringdown, times

from gridhouse.udfs.oscillations.energy import energy_flow, unwrapped_angle
from gridhouse.udfs.oscillations.ringdown import fit_ringdown
from gridhouse.udfs.oscillations.sustained import WINDOWS_S, steady_lines


def lines(signal_of, rate):
    signals = (signal_of(times(window_s, rate)) for window_s in WINDOWS_S)
    return [
        line for signal in signals for line in steady_lines((signal - signal.mean())[None], rate, np.ones(1))
    ]


@given(st.floats(0, 1), st.sampled_from([10, 25, 30, 60]), st.floats(0, 6))
def test_a_sinusoid_is_found_at_any_frequency_and_at_no_other(place, rate, phase):
    hz, random = 0.1 * (4.5 * rate) ** place, np.random.default_rng(0)  # From 0.1 Hz to 0.45 of the rate.
    found = lines(
        lambda t: 5 * burst(t, hz, 0, np.inf, phase) + 0.2 * t + random.normal(0, 0.3, len(t)), rate
    )
    assert found
    for line in found:
        assert (line.hz, line.amplitude) == (pytest.approx(hz, abs=0.005), pytest.approx(5, rel=0.05))


@pytest.mark.parametrize(("damping", "is_found"), [(-0.01, True), (0.02, False), (0.05, False)])
def test_growth_counts_and_decay_does_not(damping, is_found):
    assert bool(lines(lambda t: 50 * ringdown(t, 0.6, damping, 0), 30)) == is_found


@pytest.mark.parametrize(
    "change", [lambda t: 50.0 * (t > t[-1] / 2), lambda t: 900.0 * (t == t[99]), np.square]
)
def test_steps_spikes_and_ramps_are_no_lines(change):
    assert lines(change, 30) == []


@given(st.floats(0.25, 2), st.floats(0.01, 0.08), st.sampled_from([10, 30, 50]))
def test_a_ringdown_gives_its_frequency_and_damping(hz, damping, rate):
    t, random = times(15, rate), np.random.default_rng(1)
    shared = 30 * (1 - np.exp(-t / 3)) + 15 * ringdown(t, 1.4 * hz, 0.15, 0)  # A governor, and a second mode.
    signals = np.array([size * ringdown(t, hz, damping, 0, size) + shared for size in (60, -35, 20)])
    found = fit_ringdown(signals + random.normal(0, 0.3, signals.shape), rate, np.ones(3))
    assert (found.channel, found.hz) == (0, pytest.approx(hz, abs=0.01))
    assert found.damping_ratio == pytest.approx(damping, abs=0.005)


@pytest.mark.parametrize("has_angle", [True, False])
def test_energy_flows_into_a_damper(has_angle):
    """A branch that takes P = D·dθ/dt + K·θ absorbs the mean of D·(dθ/dt)², whatever the angle's drift."""
    t, speed = times(16), 2 * np.pi * 0.7
    angle, slip = 0.01 * np.sin(speed * t), 0.01 * speed * np.cos(speed * t)
    into = 200 * slip + 3000 * angle
    wrapped_deg = (np.degrees(angle) + 50 * t) % 360 - 180 if has_angle else np.full(len(t), np.nan)
    frequency_hz = 60.14 + slip / (2 * np.pi)
    angle_rad = unwrapped_angle(np.array([wrapped_deg] * 2), np.array([frequency_hz] * 2), 30)
    unknown = np.full((2, len(t)), np.nan)
    absorbed = 200 * (0.01 * speed) ** 2 / 2
    flows = energy_flow(np.array([into, -into]), unknown, angle_rad, unknown, 30, 0.7)
    assert flows == pytest.approx([absorbed, -absorbed], rel=0.02)
