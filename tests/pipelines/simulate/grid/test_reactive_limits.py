from dataclasses import replace

import numpy as np
import pytest
from grids import matpower_case

from gridhouse.pipelines.ingest.grid.files import read_grid
from gridhouse.pipelines.simulate.grid.plan import Plan
from gridhouse.pipelines.simulate.grid.scenario import PROTOCOLS, Scenario
from gridhouse.udfs.grid.power_flow import AcFlow


def network_of(name):
    return read_grid(matpower_case(name)).network()


def test_limits_reproduce_a_solution_that_powerworld_saved():
    network = network_of("case_ACTIVSg500")
    assert abs(AcFlow(network, reactive_limits=True).solve() - network.voltage).max() < 1e-4
    assert abs(AcFlow(network).solve() - network.voltage).max() > 1e-2


@pytest.mark.parametrize("name", ["case118", "case_ACTIVSg200"])
def test_a_simulated_generator_holds_its_voltage_or_is_at_the_limit_that_stops_it(name):
    plan = Plan(network_of(name), Scenario(ticks=30, outages=0, load_swing=1))
    network, limited = plan.network, 0
    for tick in range(0, 30, 5):
        flow, voltage = plan.solve(tick, ())
        units = np.setdiff1d(np.flatnonzero(flow.holds_voltage), flow.slacks)
        output = (flow.injections(voltage) + plan.loads._load(tick)).imag[units]
        least, most = network.reactive_range[units].T
        excess = (abs(voltage) - network.setpoint)[units]
        assert ((least - 1e-5 < output) & (output < most + 1e-5)).all()
        np.testing.assert_allclose(output[excess < -1e-5], most[excess < -1e-5], atol=1e-6)
        np.testing.assert_allclose(output[excess > 1e-5], least[excess > 1e-5], atol=1e-6)
        limited += (abs(excess) > 1e-5).sum()
    assert limited


def test_a_case_that_collapses_within_its_limits_is_simulated_without_them_and_says_so(capsys):
    few = {"outages": 1, "switch_every": 0, "bad_data": 0, "false_data": 0}
    plan = Plan(network_of("case300"), Scenario(**PROTOCOLS["field"] | few))
    assert len(plan.incidents) == 1
    assert "limits are not applied" in capsys.readouterr().err


def test_a_power_flow_recovers_from_voltages_that_are_no_guide():
    network = network_of("case118")
    angles = np.random.default_rng(0).uniform(-3, 3, network.bus_count)
    angles[network.references] = np.angle(network.voltage[network.references])
    scrambled = replace(network, voltage=np.exp(1j * angles))
    assert abs(AcFlow(scrambled).solve() - AcFlow(network).solve()).max() < 1e-7


def test_planned_switching_spares_the_lines_that_hold_a_voltage_up():
    plan = Plan(network_of("case57"), Scenario(ticks=40, switch_every=1, outages=0))
    assert plan.redrawn["lowered a voltage too far"]
    for tick in range(40):
        assert (abs(plan.solve(tick, ())[1]) - abs(plan.solve(tick, plan.at(tick))[1])).max() <= 0.05
