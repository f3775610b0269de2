import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from waveform_signals import in_chunks, layout, noisy, steady

from gridhouse.udfs.waveforms.cycle import find_episodes
from gridhouse.udfs.waveforms.cycle_differences import cycle_differences
from gridhouse.udfs.waveforms.feeder import Feeder
from gridhouse.udfs.waveforms.frequency import line_frequency
from gridhouse.udfs.waveforms.sampling import evenly_spaced, find_stretches

ALONE = Feeder((None,), ("trunk",))
SECONDS = np.arange(4000) / 4000


def episodes(seconds, samples, chunk=10**6):
    rate = 1 / (seconds[1] - seconds[0])
    hz = line_frequency(samples[:, : round(0.2 * rate)], rate)
    return find_episodes(in_chunks(seconds, samples, chunk), layout(len(samples) // 6), rate, hz, 6, 0.03)


def scaled(seconds, *changes, **signal):
    """Each change is (from, to, the six channels' factors)."""
    samples = steady(seconds, **signal)
    for start, end, factors in changes:
        samples[:, (seconds >= start) & (seconds < end)] *= np.array(factors, float)[:, None]
    return samples


def test_differences_equal_a_cubic_through_the_earlier_cycle():
    samples, period = np.random.default_rng(0).standard_normal((2, 90)).astype(np.float32), 33.3
    seen = cycle_differences(samples, 50, 90, period, np.full(2, np.inf), 0.5, np.zeros(2))
    near = np.arange(-35, -31)
    expected = np.array(
        [
            [row[n] - np.polyval(np.polyfit(near, row[n + near], 3), -period) for n in range(50, 90)]
            for row in samples
        ]
    )
    np.testing.assert_allclose(seen.values, expected, atol=1e-5)
    np.testing.assert_allclose(seen.peak, np.abs(expected).max(axis=1), atol=1e-5)
    np.testing.assert_allclose(seen.rms, samples[:, 50:].std(axis=1), atol=1e-5)


@pytest.mark.parametrize(
    ("factors", "kind", "phases", "voltage_pu", "location"),
    [
        ([1, 12, 12, 1, 0.6, 0.6], "fault", "BC", 0.6, "trunk"),
        ([0.7, 1, 1, 0.7, 1, 1], "sag", "A", 0.7, "upstream"),
        ([1, 1, 1.2, 1, 1, 1.2], "swell", "C", 1.2, "upstream"),
        ([0] * 6, "interruption", "ABC", 0, "upstream"),
        ([1.4, 1.4, 1.4, 1, 1, 1], "disturbance", "ABC", 1, "trunk"),
    ],
)
@settings(max_examples=15)
@given(
    st.sampled_from([960, 1600, 7680, 100_000]), st.floats(47, 63), st.floats(0.05, 0.12), st.integers(0, 99)
)
def test_an_event_has_its_onset_end_kind_phases_and_depth(
    factors, kind, phases, voltage_pu, location, rate, hz, onset, seed
):
    seconds = np.arange(round(0.32 * rate)) / rate
    (found,) = episodes(
        seconds, noisy(scaled(seconds, (onset, onset + 0.11, factors), hz=hz, fifth=0.01), seed=seed)
    )
    assert (found.kind, *found.place(ALONE)[1:3]) == (kind, location, phases)
    assert onset <= found.detected_s <= onset + 0.0015 + 2 / rate
    assert found.onset_s == pytest.approx(onset, abs=0.001 + 2 / rate)
    assert found.end_s == pytest.approx(onset + 0.11, abs=0.002 + 5 / rate)
    assert found.voltage_pu == pytest.approx(voltage_pu, abs=0.035)


@pytest.mark.parametrize(("rate", "hz"), [(800, 50), (3840, 59.9), (20_000, 60)])
def test_a_quiet_minute_raises_nothing(rate, hz):
    seconds = np.arange(60 * rate) / rate
    assert episodes(seconds, noisy(steady(seconds, hz, drift_hz=0.2, fifth=0.04), 0.01), 16_384) == []


def test_chunks_and_the_future_change_nothing():
    samples = noisy(scaled(SECONDS, (0.3, 0.4, [9, 1, 1, 0.5, 1, 1]), (0.7, 0.8, [1, 1, 1, 1, 0.8, 1])))

    def described(found):
        return [(e.kind, e.onset_s, e.detected_s, e.end_s, e.voltage_pu, e.strength) for e in found]

    whole = described(episodes(SECONDS, samples))
    assert [event[0] for event in whole] == ["fault", "sag"]
    assert described(episodes(SECONDS, samples, 37)) == whole
    assert described(episodes(SECONDS[:2400], samples[:, :2400])) == whole[:1]


def test_a_lasting_step_has_no_end_and_hides_no_fault():
    step, fault = episodes(
        SECONDS, noisy(scaled(SECONDS, (0.3, 9, [1.2] * 3 + [1] * 3), (0.6, 0.7, [9, 1, 1, 0.5, 1, 1])))
    )
    assert (step.kind, step.end_s, fault.kind, fault.onset_s) == (
        "disturbance",
        None,
        "fault",
        pytest.approx(0.6),
    )


def test_a_fault_during_a_flicker_is_its_own_event():
    samples = scaled(SECONDS, (0.6, 0.7, [20, 1, 1, 0.5, 1, 1]))
    samples[:3] *= 1 + 0.1 * np.sin(2 * np.pi * 21 * (SECONDS - 0.3)) * (SECONDS > 0.3)
    found = episodes(SECONDS, noisy(samples))
    assert [(e.kind, round(e.onset_s, 2)) for e in found] == [("disturbance", 0.3), ("fault", 0.6)]


def test_a_slow_slide_is_a_sag():
    seconds = np.arange(12_000) / 2000
    (found,) = episodes(seconds, noisy(steady(seconds) * np.interp(seconds, [3, 5], [1, 0.75])))
    assert (found.kind, found.end_s, *found.place(ALONE)[1:3]) == ("sag", None, "upstream", "ABC")


@settings(max_examples=25)
@given(st.sampled_from([960, 4000, 20_000]), st.floats(47, 63), st.floats(0, 0.02), st.floats(0.03, 0.1))
def test_a_trip_ends_a_fault_and_a_failed_reclosure_is_another(rate, hz, shift, lasting):
    seconds = np.arange(rate) / rate
    fault, dead = [1, 12, 1, 1, 0.6, 1], [0] * 6
    times = np.array([0.1, 0.1 + lasting, 0.5, 0.56, 2]) + shift
    changes = zip(times[:-1], times[1:], [fault, dead, fault, dead], strict=True)
    found = episodes(seconds, noisy(scaled(seconds, *changes, hz=hz)))
    assert [(e.kind, e.place(ALONE)[2]) for e in found] == [("fault", "B"), ("interruption", "ABC")] * 2
    assert [e.onset_s for e in found] == pytest.approx(times[:-1], abs=0.002 + 1 / rate)
    assert [e.end_s for e in found] == [*(e.onset_s for e in found[1:]), None]
    assert [e.voltage_pu for e in found] == pytest.approx([0.6, 0] * 2, abs=0.06)


@pytest.mark.parametrize("back", [0.4, 0.405, 0.41, 0.415])
def test_the_inrush_after_an_interruption_is_no_fault(back):
    samples = scaled(SECONDS, (0.2, back, [0] * 6), (back, 0.5, [3.5] * 3 + [1] * 3))
    assert episodes(SECONDS, noisy(samples))[0].kind == "interruption"
    assert "fault" not in [e.kind for e in episodes(SECONDS, noisy(samples))]


def test_missing_dead_and_leaking_channels_neither_alarm_nor_hide_a_fault():
    samples = np.vstack(
        [noisy(scaled(SECONDS, (0.6, 0.7, [9, 1, 1, 0.5, 1, 1]))), np.zeros((6, 4000), np.float32)]
    )
    samples[6], samples[7], samples[9, 900] = np.nan, 1e-9 * samples[1] * (1 + (SECONDS > 0.4)), 0.5
    samples[:, 1000:1030] = samples[4, 1500] = np.nan
    assert [(e.kind, e.onset_s) for e in episodes(SECONDS, samples)] == [("fault", pytest.approx(0.6))]


def test_an_event_in_the_second_cycle_is_found():
    (found,) = episodes(SECONDS, noisy(scaled(SECONDS, (0.031, 0.2, [1, 1, 1, 0.6, 0.6, 0.6]))))
    assert found.onset_s == pytest.approx(0.031, abs=0.0003)


def test_several_rates_become_one_and_slow_samples_part_stretches():
    steps = np.repeat([1 / 5000, 1 / 1000, 0.02, 1 / 2000], [500, 200, 5, 300])
    steps[600] = 0.002
    seconds = np.concatenate([[0], np.cumsum(steps)])
    chunks = in_chunks(seconds, steady(seconds).astype(np.float32), 130)
    first, second = find_stretches(offsets for offsets, _ in chunks)
    assert (first.rate_hz, first.highest_rate_hz, second.rate_hz) == pytest.approx((1000, 5000, 2000))
    offsets, samples = (np.hstack(part) for part in zip(*evenly_spaced(chunks, first), strict=True))
    np.testing.assert_allclose(np.diff(offsets), 0.001)
    is_gap = np.isnan(samples[0])
    assert 1 <= is_gap.sum() <= 5
    np.testing.assert_allclose(samples[:, ~is_gap], steady(offsets)[:, ~is_gap], atol=0.5)


def test_gaps_between_bursts_are_not_filled_at_the_bursts_rate():
    (stretch,) = find_stretches([np.cumsum(np.tile([1e-9] * 14 + [0.002], 20))])
    assert stretch.rate_hz * (stretch.last_s - stretch.first_s) < 5 * 300


def test_the_walk_down_the_feeder_passes_unrecorded_sensors():
    places = {"head": (None, "trunk"), "mid": ("head", "trunk"), "a": ("mid", "east"), "b": ("mid", "west")}
    feeder = Feeder.among(["head", "a", "b", "stranger"], places)
    assert feeder == Feeder((None, 0, 0, None), ("trunk", "east", "west", None))
    assert feeder.deepest_carrier(np.array([1, 0.1, 0.9, 0])) == 2
    assert feeder.deepest_carrier(np.array([1, 0.1, 0.2, 0])) == 0
