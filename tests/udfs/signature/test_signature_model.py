"""The numerics, against PYPOWER, SciPy and signals whose truth is known."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import rustworkx
from grids import matpower_case, pypower_case, stored_network
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import ppoption, runpf
from scipy.stats import multivariate_normal

from gridhouse.udfs.grid.lodf import DcFlow
from gridhouse.udfs.signature import covariances, noise, windows
from gridhouse.udfs.signature.baseline import Baseline, Topology
from gridhouse.udfs.signature.channels import Channel, Meters
from gridhouse.udfs.signature.clock import SECOND_US, Clock, choose_clock
from gridhouse.udfs.signature.evidence import WRONG_SIZE, WRONG_SPREAD, Cause, weigh
from gridhouse.udfs.signature.response import Response

seeds = st.integers(0, 2**32)
PLAIN = Clock(300 * SECOND_US, 1, 0, False, 0.5)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return stored_network(tmp_path_factory.mktemp("model") / "house", matpower_case("case30"))


@pytest.fixture(scope="module")
def baseline(network):
    """P and Q at the to end of every second branch."""
    places = [(network.bus_ids[network.to_bus[n]], network.branch_ids[n]) for n in range(0, 41, 2)]
    channels = tuple(Channel(bus, line, bus, line, quantity) for bus, line in places for quantity in "pq")
    return Baseline(Topology("", frozenset()), network, channels)


def pypower_flows(table=None, row=0, column=0, value=0):
    case = pypower_case(matpower_case("case30"))
    if table:
        case[table][row, column] = value
    return runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][::2, 15:17].ravel() / 100


def off_by(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("line", [0, 7, 20, 30])
def test_an_opening_is_close_to_pypowers_and_equal_once_solved(network, baseline, line):
    step, response = pypower_flows("branch", line, 10, 0) - pypower_flows(), baseline.response
    assert off_by(response.line_patterns(np.array([line]))[0][0, 0], step) < 0.05
    assert off_by(response.solved_change(network.without(line)), step) < 1e-5


@pytest.mark.parametrize("line", [7, 20])
def test_a_closing_is_close_to_pypowers(network, baseline, line):
    patterns, _ = Response(network.without(line), baseline.meters).line_patterns(np.array([line]))
    # An open line is linearised across its whole angle gap, where the second-order terms are larger.
    assert off_by(patterns[0, 0], pypower_flows() - pypower_flows("branch", line, 10, 0)) < 0.12


@pytest.mark.parametrize("moved", [(0, 2), (1, 3), (2, 4, 5)])
def test_a_bus_split_is_close_to_pypowers_and_equal_once_solved(network, baseline, moved):
    bus, case = 5, pypower_case(matpower_case("case30"))
    lines = network.branches_at([bus])
    case["bus"] = np.vstack([case["bus"], [31, 1, 0, 0, 0, 0, *case["bus"][bus, 6:]]])
    for line in lines[list(moved)]:
        case["branch"][line, int(network.to_bus[line] == bus)] = 31
    step = (
        runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][::2, 15:17].ravel() / 100 - pypower_flows()
    )
    patterns, _ = baseline.response.split_patterns(bus, lines, np.isin(np.arange(len(lines)), moved)[None])
    assert off_by(patterns[0, 0], step) < 0.1  # Half of the error in size that a cause is allowed.
    assert baseline.response.solved_split(bus, lines[list(moved)]) == pytest.approx(step, abs=1e-6)


def test_a_split_keeps_the_grid_whole_just_when_the_graph_of_the_split_grid_is(network):
    cut_off = 0
    for bus in range(network.bus_count):
        lines = network.branches_at([bus])
        halves = np.array(list(product([False, True], repeat=len(lines)))[1:-1], bool).reshape(-1, len(lines))
        for half, is_joined in zip(halves, network.stay_joined(bus, lines, halves), strict=True):
            ends = np.c_[network.from_bus, network.to_bus]
            ends[lines[half]] = np.where(ends[lines[half]] == bus, network.bus_count, ends[lines[half]])
            graph = rustworkx.PyGraph()
            graph.extend_from_edge_list(list(map(tuple, ends.tolist())))
            assert is_joined == rustworkx.is_connected(graph)
            cut_off += not is_joined and not network.bridges[lines].any()
    assert cut_off  # Such as the loop behind bus 27, in which no line is a spur.


def test_reactive_injections_and_set_points_are_pypowers(baseline):
    (_, per_q), (_, per_volt) = baseline.response.bus_patterns(np.array([6, 1]))
    assert off_by(0.01 * per_q, pypower_flows("bus", 6, 3, 9.9) - pypower_flows()) < 0.01
    assert off_by(0.001 * per_volt, pypower_flows("gen", 1, 5, 1.001) - pypower_flows()) < 0.01


def test_where_ac_does_not_solve_the_patterns_are_dc(network, baseline):
    heavy = replace(network, generation=20 * network.generation, load=20 * network.load)
    response, dc = Response(heavy, baseline.meters), DcFlow(network)
    assert response.blind.tolist() == [False, True] * 21
    expected = -dc.lodf(7)[::2] * dc.flows(dc.operating_angles(20.0))[7]
    np.testing.assert_allclose(response.line_patterns(np.array([7]))[0][0, 0, ::2], expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_state_estimate_halves_the_error_on_lines_without_a_meter(network, baseline, seed):
    generation = network.generation * np.random.default_rng(seed).normal(1, 0.3, network.bus_count)
    level = generation.real.sum() / network.generation.real.sum()
    truth = Response(replace(network, generation=generation, load=level * network.load), baseline.meters)
    estimate = Response(baseline.estimated(truth.readings), baseline.meters)
    unmetered = truth.flows[1::2, 0]
    assert (
        off_by(estimate.flows[1::2, 0], unmetered) < off_by(baseline.response.flows[1::2, 0], unmetered) / 2
    )


@given(seeds)
def test_a_causes_density_is_scipys_on_the_channels_read(seed):
    random = np.random.default_rng(seed)
    mix, patterns = random.normal(size=(6, 6)), random.normal(size=(2, 6))
    covariance, used = mix @ mix.T + np.eye(6), np.array([True, False, True, True, False, True])
    mean, change = 0.9 * patterns[0], 0.9 * patterns[0] + random.uniform(-1, 1, 6)
    causes = [Cause("nothing", 1), Cause("something", 1, tuple(patterns), (0.9, 0), (0.2, 0.5))]

    def density(mean, spread):
        total = covariance + patterns.T @ np.diag(spread**2 * np.array([0.04, 0.25])) @ patterns
        return multivariate_normal(mean[used], total[np.ix_(used, used)]).pdf(change[used])

    mixed = (1 - WRONG_SIZE) * density(mean, 1) + WRONG_SIZE * density(mean, WRONG_SPREAD)
    nothing, something = weigh(causes, np.where(used, change, np.nan), covariance, used).log_density
    assert something - nothing == pytest.approx(np.log(mixed / density(0 * mean, 0)), abs=1e-8)


@pytest.mark.parametrize("sampled", [42, 21])
@pytest.mark.parametrize("seed", range(3))
def test_the_noise_fit_whitens_fresh_changes_despite_events_lost_rows_and_a_wind_farm(
    baseline, monkeypatch, seed, sampled
):
    monkeypatch.setattr(noise, "_SAMPLED_CHANNELS", sampled)
    random, sizes = np.random.default_rng(seed), baseline.meters.apparent(baseline.response.readings)
    wind = 0.05 * baseline.response.bus_patterns(np.array([12]))[0, 0]
    truth = 1e-4 * baseline.movements["loads"] + np.diag((0.002 * sizes) ** 2 + 1e-9) + np.outer(wind, wind)
    changes = random.multivariate_normal(np.zeros(42), truth, 480)
    changes[::12] += baseline.sample_openings[:40]
    changes[random.random(changes.shape) < 0.01] = np.nan
    fitted = noise.fit_noise(baseline, changes, sizes, np.zeros(42)).covariance
    # Too narrow a direction raises false alarms. Those of the total load are kept wide on purpose.
    deviations = np.sqrt(np.linalg.eigvals(np.linalg.solve(fitted, truth)).real)
    assert deviations.max() < 1.5
    assert np.median(deviations) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_long_ramps_do_not_explain_the_loads_noise_away(baseline, seed):
    random, sizes = np.random.default_rng(seed), baseline.meters.apparent(baseline.response.readings)
    loads, meters = 1e-4 * baseline.movements["loads"], np.diag((0.0005 * sizes) ** 2 + 1e-10)
    ramps = random.multivariate_normal(np.zeros(42), loads, 6).repeat(20, axis=0)
    changes = ramps + random.multivariate_normal(np.zeros(42), meters, len(ramps))
    fitted = noise.fit_noise(baseline, changes, sizes, np.zeros(42)).covariance
    assert (
        np.trace(np.linalg.solve(fitted, loads + meters)) < 2 * 42
    )  # New ramps have about the usual energy.


@pytest.mark.parametrize("seed", range(3))
def test_factors_and_inverses_of_a_covariance_are_numpys(seed):
    random = np.random.default_rng(seed)
    covariance, rows = np.cov(random.normal(size=(9, 30))), random.normal(size=(3, 9))
    inverse, used = covariances.precision(covariances.whitener(covariance)), random.random(9) < 0.7
    assert inverse == pytest.approx(np.linalg.inv(covariance))
    assert covariances.widened(inverse, rows) == pytest.approx(np.linalg.inv(covariance + rows.T @ rows))
    assert covariances.with_outer(covariance, rows) == pytest.approx(covariance + rows.T @ rows)
    expected = np.linalg.solve(covariance[np.ix_(used, used)], rows[0, used])
    assert covariances.solved(covariance, rows[0], used) == pytest.approx(expected)


def sensors_at(seconds, count=8, phase=0.0, jitter=0.0, kept=1.0):
    random = np.random.default_rng(0)
    times = (np.arange(300) + phase * random.random((count, 1))) * seconds + jitter * random.uniform(
        -1, 1, (count, 300)
    )
    return [[(1e6 * own[random.random(300) < kept]).round().astype(np.int64)] for own in times]


@pytest.mark.parametrize(
    ("sensors", "expected"),
    [
        (sensors_at(300), (300, 1, 0)),
        (sensors_at(300, jitter=3), (300, 1, 0)),
        (sensors_at(10, phase=1, kept=0.3), (10, 3, 1)),
        (sensors_at(1 / 30), (0.5, 4, 2)),
        (sensors_at(1 / 30) + sensors_at(4, phase=1), (4, 3, 1)),
        (sensors_at(10) + sensors_at(60, count=1), (10, 3, 0)),
    ],
)
def test_the_clock_suits_the_sensors(sensors, expected):
    clock = choose_clock(sensors)
    assert (clock.tick_us / SECOND_US, clock.width, clock.gap) == expected


def test_only_a_sensor_that_reports_by_exception_is_held(network):
    channels = tuple(Channel(name, "1", "1", "1", "p") for name in ("exception", "lossy", "slow"))
    tick = np.arange(120)
    is_read = np.column_stack([np.isin(tick % 12, (0, 1, 7)), tick % 40 != 20, tick % 4 == 0])
    values = np.where(is_read, 5.0, np.nan)
    reporting = windows.reporting(tick, values, Meters.of(network, channels), PLAIN)
    levels = windows.changes(tick, values, reporting, PLAIN).levels
    assert np.isnan(levels).sum(axis=0).tolist() == [0, 3, 90]


@given(seeds)
def test_angles_that_turn_and_wrap_change_only_by_how_they_move_apart(seed):
    random, tick = np.random.default_rng(seed), np.arange(20)
    angles = random.uniform(-3, 3, 4) + random.uniform(-9, 9, (20, 1)) + np.outer(tick >= 10, [0.1, 0, 0, 0])
    angles[5, 2] = np.nan
    reporting = windows.Reporting(np.zeros(4, int), *np.zeros((2, 4), bool), np.ones(4, bool), np.zeros(4))
    change = windows.changes(tick, np.angle(np.exp(1j * angles)), reporting, PLAIN).change
    np.testing.assert_allclose((change[:, 0] - change[:, 1])[1:], 0.1 * (tick[1:] == 10), atol=1e-9)
    np.testing.assert_allclose(np.nan_to_num(change[tick != 10]), 0, atol=1e-9)


def test_looking_back_averages_the_levels_since_the_last_step():
    levels = np.random.default_rng(0).normal(size=(30, 1))
    change, counts = windows.looking_back(np.diff(levels, axis=0, prepend=0), np.arange(30) != 15, PLAIN)
    assert counts[[14, 16, 18, 29]].tolist() == [PLAIN.look_back, 1, 3, PLAIN.look_back]
    assert change[18, 0] == pytest.approx(levels[18, 0] - levels[15:18].mean())


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_direction_is_learnt_but_none_from_the_readings_that_changes_share(seed):
    random = np.random.default_rng(seed)
    readings, faint = random.normal(size=(301, 300)), np.eye(300)[0]
    shared = np.diff(readings, axis=0) / np.sqrt(2)
    assert len(noise._missed_directions(np.eye(300), shared)) == 0
    # At this shape, chance spreads a direction up to 4 times, and a variance of 5 shows as about 6.
    independent = readings[1:] * (1 + (np.sqrt(5) - 1) * faint)
    (learnt,) = noise._missed_directions(np.eye(300), independent)
    assert (learnt @ faint) ** 2 > 0.5 * learnt @ learnt
