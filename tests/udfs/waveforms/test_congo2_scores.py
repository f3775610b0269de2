from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hankel, subspace_angles
from waveform_signals import in_chunks, layout, noisy, steady

from gridhouse.udfs.waveforms.congo2 import Central
from gridhouse.udfs.waveforms.congo2_alarms import score_windows
from gridhouse.udfs.waveforms.congo2_network import Network
from gridhouse.udfs.waveforms.feeder import Feeder
from gridhouse.udfs.waveforms.subspaces import Windows, krylov_distances, trajectory_bases

FEEDER = Feeder((None, 0, 1, 1), ("trunk", "east", "east", "spur"))


def disturbed(rate, duration=0.3, onset=0.2):
    seconds = np.arange(round(rate * duration)) / rate
    samples = steady(seconds, sensors=4, fifth=0.01)
    samples[12:15, seconds >= onset] *= 1.5
    return seconds, noisy(samples)


def scored(seconds, samples, scorer=Central, chunk=10**6, feeder=FEEDER, hz=50):
    windows = Windows.sized(1 / seconds[1] / hz, 0.625, 0.0625, 2)
    scorer = scorer(layout(len(samples) // 6), feeder, windows, "largest")
    parts = list(score_windows(in_chunks(seconds, samples, chunk), scorer, windows, 1.2, 10))
    return {name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])}, scorer


def row_space(values, windows):
    rows = len(values) - windows.columns + 1
    return np.linalg.svd(hankel(values[:rows], values[rows - 1 :]).astype(float))[2][: windows.rank].T


@pytest.mark.parametrize(("angle", "index"), [("largest", 0), ("smallest", -1)])
@pytest.mark.parametrize("rank", [2, 4])
def test_distances_equal_scipys_principal_angles(angle, index, rank):
    seconds = np.arange(400) / 3200
    samples = noisy(steady(seconds, fifth=0.3) * (1 + 0.2 * (seconds > 0.06)))[:1]
    windows = Windows.sized(64, 1, 0.1, rank)
    bases = trajectory_bases(samples, windows)[0]
    spaces = [row_space(samples[0, k : k + 64], windows) for k in range(0, 400 - 63, windows.hop)]
    expected = [np.sin(subspace_angles(a, b)[index]) ** 2 for a, b in pairwise(spaces)]
    np.testing.assert_allclose(
        krylov_distances(bases[..., :-1], bases[..., 1:], angle), expected, rtol=0.01, atol=1e-9
    )


def test_scores_follow_the_papers_equations():
    seconds, samples = disturbed(1600, 0.08, 0.06)
    found, _ = scored(seconds, samples)
    windows = Windows.sized(32, 0.625, 0.0625, 2)
    ends = range(windows.length, len(seconds) + 1, windows.hop)
    spaces = [[row_space(row[end - windows.length : end], windows) for row in samples] for end in ends]

    def distance(a, b):
        return np.linalg.norm(a @ a.T - b @ b.T, 2) ** 2

    def graph(t, sensor):
        now, before = (spaces[k][6 * sensor : 6 * sensor + 6] for k in (t, t - 1))
        adjacency = [
            [np.exp(-distance(now[j], now[k])) * ((j < 3) != (k < 3)) for k in range(6)] for j in range(6)
        ]
        return np.array([*map(distance, now, before)]), np.array(adjacency)

    def apart(g, h):
        return 0.5 * np.sum((g[0] - h[0]) ** 2) + 0.5 * np.sum((g[1] - h[1]) ** 2)

    graphs = [[graph(t, sensor) for sensor in range(4)] for t in range(1, len(spaces))]
    neighbours = [[1], [0, 2], [1], []]  # The spur is another lateral than its parent's.
    degrees = np.array(
        [[sum(np.exp(-apart(g[i], g[j])) for j in neighbours[i]) for i in range(4)] for g in graphs]
    )
    own = np.array([[apart(g[i], h[i]) for i in range(4)] for g, h in pairwise(graphs)])
    terms = 0.5 * own + 0.5 * np.abs(np.diff(degrees, axis=0)) / [1, 2, 1, 1]
    np.testing.assert_allclose(found["pc"][1:], terms.mean(axis=1), rtol=0.01)
    np.testing.assert_allclose(
        found["contributions"][1:], terms / terms.sum(axis=1, keepdims=True), atol=0.005
    )
    np.testing.assert_allclose(found["average"], pd.Series(found["pc"]).ewm(alpha=0.2, adjust=False).mean())
    np.testing.assert_array_equal(found["offsets_s"], seconds[np.array(ends[1:]) - 1])


@pytest.mark.parametrize("feeder", [FEEDER, Feeder((None,) * 4, (None,) * 4)])
def test_the_decentralised_form_equals_the_central_and_counts_its_bytes(feeder):
    seconds, samples = disturbed(20_000)
    samples[7, 1500], samples[20] = np.nan, 0
    central, _ = scored(seconds, samples, Central, 1000, feeder)
    decentralised, network = scored(seconds, samples, Network, 1000, feeder)
    for name, values in central.items():
        np.testing.assert_allclose(decentralised[name], values, rtol=1e-6, atol=1e-15)
    # Per window: 15 numbers each way on an edge, a subtotal up and the score down, and each share's hops.
    numbers = 2 * 2 * 15 + 3 + 3 + (1 + 2 + 2) if feeder is FEEDER else 3 + 3 + 3
    assert network.bytes_exchanged == 8 * numbers * len(central["pc"])
    assert network.sample_bytes == samples[6:].nbytes


@pytest.mark.parametrize("rate", [800, 6400, 100_000])
def test_a_change_alarms_promptly_whatever_the_rate_chunks_or_future(rate):
    seconds, samples = disturbed(rate)
    whole, _ = scored(seconds, samples)
    first = np.argmax(whole["is_alarm"])
    assert 0.2 <= whole["offsets_s"][first] <= 0.2025
    assert np.argmax(whole["contributions"][first]) == 2
    cut = round(0.22 * rate)
    early, _ = scored(seconds[:cut], samples[:, :cut], chunk=rate // 70)
    for name in ("offsets_s", "pc", "clearance"):
        np.testing.assert_allclose(early[name], whole[name][: len(early[name])], rtol=0.01)


def test_chunks_do_not_change_a_long_records_noise_level():
    seconds, samples = disturbed(1600, duration=3, onset=2.5)
    whole, parts = (scored(seconds, samples, chunk=chunk)[0]["clearance"] for chunk in (10**6, 333))
    np.testing.assert_allclose(parts, whole, rtol=0.01)


def test_a_quiet_minute_raises_nothing_though_the_ratio_alone_would():
    seconds = np.arange(60 * 4000) / 4000
    samples = noisy(steady(seconds, 60, 2, drift_hz=0.2, fifth=0.04), 0.01)
    samples[0] = np.random.default_rng(1).standard_normal(len(seconds))
    found, _ = scored(seconds, samples, chunk=16_384, feeder=Feeder((None, 0), ("trunk", "east")), hz=60)
    assert not found["is_alarm"].any()
    assert (found["pc"] > 1.2 * found["average"]).mean() > 0.1


@pytest.mark.parametrize("seed", range(6))
def test_a_lone_sensors_noise_raises_nothing_and_hides_no_change(seed):
    seconds = np.arange(61 * 4000) / 4000
    samples = noisy(steady(seconds, drift_hz=0.2) * np.where(seconds < 60.5, 1, 0.7), 0.01, seed)
    found, _ = scored(seconds, samples, chunk=16_384, feeder=Feeder((None,), (None,)))
    assert 60.5 <= found["offsets_s"][found["is_alarm"]][0] <= 60.5025


@pytest.mark.parametrize(
    ("contributions", "expected"),
    [
        ([1, 1, 9, 9, 9, 1, 1], ("trunk", 1)),
        ([1, 1, 9, 1, 1, 1, 9], ("a", 2)),
        ([9, 1, 1, 7, 1, 1, 1], ("b", 3)),
        ([9, 1, 1, 5, 1, 1, 1], ("trunk", 4)),
    ],
)
def test_the_four_criteria(contributions, expected):
    feeder = Feeder((None, 0, 0, 1, 1, 1, 2), ("trunk", "trunk", "a", "b", "c", "d", "a"))
    assert feeder.by_criteria(np.array(contributions) / sum(contributions), 1.2) == expected
