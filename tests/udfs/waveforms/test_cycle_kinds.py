"""Events that a surge in current or a fall in voltage alone would mistake."""

import numpy as np
import pytest
from waveform_signals import SHIFTS, in_chunks, layout, noisy, steady

from gridhouse.udfs.waveforms.cycle import find_episodes
from gridhouse.udfs.waveforms.feeder import Feeder

RATE = 2000
T = np.arange(3 * RATE) / RATE
TURNING = np.exp(1j * (2 * np.pi * 50 * T - SHIFTS))


def found(samples):
    sensors = len(samples) // 6
    episodes = find_episodes(in_chunks(T, noisy(samples), 999), layout(sensors), RATE, 50, 6, 0.03)
    feeder = Feeder((None,) * sensors, (None,) * sensors)
    return [(e.kind, e.place(feeder)[2], e.onset_s, e.end_s) for e in episodes]


def about(seconds, within=0.003):
    return pytest.approx(seconds, abs=within)


def during(start, end=np.inf):
    return (start <= T) & (end > T)


def two_sources(angle):
    """A relay 30% of the way from one source to another that lags it by `angle`."""
    drop = 1000 * (1 - np.exp(-1j * angle))
    return np.vstack([(drop / 3j * TURNING).real, ((1000 - 0.3 * drop) * TURNING).real])


@pytest.mark.parametrize(
    "angle",
    [
        0.3 + 2 * np.pi * 0.5 * np.maximum(T - 0.3, 0),
        0.3 + 2 * np.pi * 2 * np.maximum(T - 0.3, 0),
        0.3 + 0.6 * (1 - np.cos(2 * np.pi * 0.7 * np.maximum(T - 0.3, 0))),
        0.3 + 0.2 * np.sin(2 * np.pi * 1.2 * np.maximum(T - 0.3, 0)),
    ],
    ids=["slow slip", "fast slip", "deep stable swing", "shallow stable swing"],
)
def test_a_swing_is_one_event_and_no_fault(angle):
    assert [(kind, onset) for kind, _, onset, _ in found(two_sources(angle))] == [
        ("power_swing", about(0.3, 0.15))
    ]


def test_a_fault_before_or_during_a_swing_is_its_own_event():
    samples = two_sources(0.3 + 0.5 * (1 - np.cos(2 * np.pi * 0.8 * np.maximum(T - 0.38, 0))))
    for start in (0.3, 2.0):
        samples[0] += 4000 * np.sin(2 * np.pi * 50 * (T - start)) * during(start, start + 0.08)
        samples[3, during(start, start + 0.08)] *= 0.5
    assert found(samples)[:3] == [
        ("fault", "A", about(0.3), about(0.38)),
        ("power_swing", "", about(0.38), about(2.0)),
        ("fault", "A", about(2.0), about(2.08)),
    ]


@pytest.mark.parametrize("shift", [1, 0.7 * np.exp(-0.8j)], ids=["solid", "through resistance"])
@pytest.mark.parametrize("phase", range(3))
def test_an_earth_fault_on_an_isolated_neutral_is_a_fault(phase, shift):
    samples = steady(T)
    samples[3:] -= (1000 * shift * TURNING[phase]).real * during(0.5, 1.5)
    samples[phase, 1000:1004] += 900  # The phase's capacitance discharges.
    assert found(samples) == [("fault", "ABC"[phase], about(0.5), about(1.5, 0.02))]


def test_a_blown_voltage_fuse_is_no_earth_fault():
    samples = steady(T)
    samples[3, during(0.5)] = 0
    assert [event[0] for event in found(samples)] == ["sag"]


def inrush():
    """One-sided pulses of ten times the load, which die away."""
    pulses = np.maximum(np.cos(2 * np.pi * 50 * T - SHIFTS) - np.array([[0.1], [0.5], [0.6]]), 0)
    return np.array([[1200], [-900], [-700]]) * pulses * np.exp(-np.maximum(T - 0.5, 0) / 0.3)


@pytest.mark.parametrize("story", ["dead line", "dead bay", "transformer", "opening"])
def test_energising_and_opening_on_load_are_switching(story):
    samples = steady(T)
    if story == "transformer":
        samples[:3] = inrush()
        samples[3:, during(0.5)] *= 0.93
    if story == "dead bay":
        samples[3:, during(0.5)] *= 0.96
    rows = slice(6 if story == "dead line" else 3)
    samples[rows] *= during(0, 0.5) if story == "opening" else np.where(during(0.5), 1, 0.001)
    assert [(kind, onset) for kind, _, onset, _ in found(samples)] == [("switching", about(0.5))]


def test_closing_a_dead_line_onto_a_fault_is_a_fault():
    earthed = steady(T) * np.repeat([[30], [0.1]], 3, axis=0) * during(0.5, 0.55)
    assert found(earthed) == [("fault", "ABC", about(0.5), about(0.55))]
    samples = steady(T) * np.array([[1], [30], [1], [1], [0.4], [1]]) * during(0.5, 0.56)
    assert found(samples) == [("fault", "B", about(0.5), about(0.56))]


@pytest.mark.parametrize("after", ["tail", "heavier load", "ringing in another bay"])
def test_a_fault_ends_when_its_current_stops(after):
    samples, since = steady(T, sensors=2), np.maximum(T - 0.54, 0)
    samples[0] += 5000 * np.sin(2 * np.pi * 50 * T) * during(0.5, 0.54)
    samples[[3, 9]] *= np.where(during(0.5, 0.54), 0.6, 1)
    if after == "tail":  # A current transformer's flux dies away after the breaker has opened.
        samples[:3] = np.where(during(0.54), 400 * np.exp(-since / 0.1), samples[:3])
    elif after == "heavier load":
        samples[:3] *= 1 + 3 * np.exp(-since / 0.2) * during(0.54)
    else:
        samples[:6] *= ~during(0.54)
        samples[6:9] *= 1 + 4 * np.exp(-since / 0.1) * during(0.54)
    assert [event for event in found(samples) if event[0] == "fault"] == [
        ("fault", "A", about(0.5), about(0.54))
    ]


def test_a_spike_on_a_dead_channel_is_nothing():
    samples = steady(T, sensors=2)
    samples[6:] = 0
    samples[7, 2000:2002] = samples[10, 3000:3003] = 150
    assert found(samples) == []
