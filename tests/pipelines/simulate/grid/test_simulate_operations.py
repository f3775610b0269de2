"""The operations protocol: each cause against PYPOWER, and what RTUs make of the same grid."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from grids import matpower_case, pypower_case, rows, simulated, stored_network
from pypower.api import ppoption, runpf

from gridhouse.pipelines.simulate.grid import PROTOCOLS, Scenario, simulate_grid
from gridhouse.pipelines.simulate.grid.loads import Loads
from gridhouse.pipelines.simulate.grid.metering import Meters
from gridhouse.pipelines.simulate.grid.plan import Plan

EACH = dict.fromkeys(
    [
        "outages",
        "double_outages",
        "generator_trips",
        "load_losses",
        "reactive_steps",
        "bus_splits",
        "tap_changes",
    ],
    1,
)
STILL = Scenario(ticks=20, warm_up=1, sensors=999, load_swing=0, load_noise=0, reactive_limits=False, **EACH)
SHORT = {"ticks": 260, "warm_up": 20, "sensors": 12, "bad_data": 1} | EACH


def changed_case(case, incident):
    """The incident, made by editing MATPOWER's matrices. case57 numbers its buses from 1, in order."""
    bus, unit, branch = (case[name].copy() for name in ("bus", "gen", "branch"))
    lines, total = list(incident.branches), bus[:, 2].sum()
    match incident.cause:
        case "outage" | "double_outage":
            branch[lines, 10] = 0
        case "tap_change":
            branch[lines, 8] *= 1 + incident.size
        case "reactive_step":
            bus[incident.bus, 5] += 100 * incident.size
        case "load_loss":
            bus[incident.bus, 2:4] = 0
            unit[:, 1] *= bus[:, 2].sum() / total
        case "generator_trip":
            unit = unit[unit[:, 0] != incident.bus + 1]
            unit[:, 1] *= case["gen"][:, 1].sum() / unit[:, 1].sum()
        case "bus_split":
            bus = np.vstack([bus, [len(bus) + 1, 1, 0, 0, 0, 0, *bus[incident.bus, 6:]]])
            branch[lines, :2] = np.where(branch[lines, :2] == incident.bus + 1, len(bus), branch[lines, :2])
    return case | {"bus": bus, "gen": unit, "branch": branch}


def test_every_cause_gives_the_flows_that_pypower_does(house):
    path = matpower_case("case57")
    plan = Plan(stored_network(house, path), STILL)
    meters = Meters(plan)
    power = meters.scan(range(STILL.ticks)).power
    is_from = meters.bus == plan.network.from_bus[meters.branch]
    assert len({incident.cause for incident in plan.incidents}) == len(EACH)
    for incident in plan.incidents:
        case = changed_case(pypower_case(path), incident)
        solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][meters.branch]
        expected = np.where(is_from, solved[:, 13] + 1j * solved[:, 14], solved[:, 15] + 1j * solved[:, 16])
        np.testing.assert_allclose(power[incident.first], expected, atol=1e-3, err_msg=incident.cause)
        assert abs(power[incident.first] - power[0]).max() > 0.1
        np.testing.assert_allclose(power[incident.stop], power[0], atol=1e-3)


def test_units_ramp_and_stray_from_the_model_while_the_total_balances(house):
    network = stored_network(house, matpower_case("case118"))
    scenario = replace(Scenario(**PROTOCOLS["quiet"]), load_swing=0, load_noise=0, bus_noise=0, load_drift=0)
    units = network.generation.real > 0

    def outputs(**settings):
        loads = Loads(network, replace(scenario, **settings))
        generation = np.array([loads.injection(tick) + network.load for tick in range(400)]).real
        np.testing.assert_allclose(generation.sum(axis=1), network.generation.real.sum())
        return generation[:, units] / network.generation.real[units]

    ramping = outputs(wind=0)
    assert np.abs(np.diff(ramping, axis=0)).max() < 0.005 < np.ptp(ramping, axis=0).min()
    assert np.log(outputs(wind=0, ramps=0, dispatch_error=0.3)[0]).std() == pytest.approx(0.3, abs=0.1)


def test_labels_name_each_kind_and_its_place(house):
    simulated(house, "case57", "operations", **SHORT)
    query = "select cause, kind, count(branch_id), count(bus_id) from labels group by all order by all"
    assert rows(house, query) == [
        ("bad_data", "bad_data", 0, 1),
        ("bus_split", "disturbance", 0, 1),
        ("double_outage", "line_outage", 2, 0),
        ("generator_trip", "generator_trip", 0, 1),
        ("load_loss", "load_loss", 0, 1),
        ("outage", "line_outage", 1, 0),
        ("reactive_step", "reactive_step", 0, 1),
        ("tap_change", "disturbance", 1, 0),
    ]


def test_rtus_hold_the_same_flows_within_their_deadband_on_clocks_of_their_own(house, tmp_path):
    stored_network(house, matpower_case("case57"))
    exact, rtu = (
        pl.read_parquet(simulate_grid(house, tmp_path / str(n), "quiet", ticks=260, rtus=n).readings)
        for n in (0, 1)
    )
    assert rtu.height < 0.8 * exact.height and rtu["v_angle_deg"].is_null().all()
    phases = rtu.select("bus_id", phase=pl.col("ts").dt.epoch("ms") % 10_000).unique()
    assert phases.height == phases["phase"].n_unique() == 40
    assert rtu.select(pl.col("ts").diff().over("bus_id", "branch_id").max()).item().seconds == 60
    assert ((rtu["p_mw"] * 10).round(6) % 1 == 0).all()
    on_ticks = rtu.with_columns(pl.col("ts").dt.truncate("10s"))
    both = exact.join(on_ticks, ["ts", "bus_id", "branch_id"], "left", maintain_order="left")
    held = pl.col("p_mw_right").forward_fill().over("bus_id", "branch_id")
    deadband = (0.0051 * (pl.col("p_mw").abs() + pl.col("q_mvar").abs())).clip(0.5)
    assert both.select(((held - pl.col("p_mw")).abs() <= deadband + 0.051).all()).item()


def test_rtus_see_a_trip_from_its_labelled_moment_on(house):
    simulated(house, "case57", "quiet", ticks=150, warm_up=5, outages=4, sensors=99, rtus=1, slow_rtus=0.3)
    query = """
        select bool_and((p_mw = 0 and q_mvar = 0) = (ts >= started_at and ts < ended_at)),
            count(*) filter (ts < time_bucket(interval 10 second, started_at) + interval 10 second
                and ts >= started_at)
        from labels join readings using (branch_id)
    """
    ((agrees, seen_before_the_tick),) = rows(house, query)
    assert agrees and seen_before_the_tick
