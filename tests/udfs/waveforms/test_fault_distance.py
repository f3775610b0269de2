"""Kind, clearing time and distance, against a line that is solved in the time domain."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from faulted_line import KM, Z0, Z1, Case, recorded, solve, through_saturating_ct
from waveform_signals import layout

from gridhouse.udfs.waveforms.cycle import find_episodes
from gridhouse.udfs.waveforms.fault_distance import Line, from_both_ends, from_one_end
from gridhouse.udfs.waveforms.fault_phasors import fault_phasors

LINE = Line(KM, Z1, Z0)
KINDS = [("A", True), ("B", True), ("C", True), ("AB", False), ("BC", False), ("AC", True), ("ABC", False)]
STRONG, USUAL, WEAK = 0.3 + 4j, 1 + 12j, 12 + 80j
solved = cache(solve)


def study(samples, every=4, between_lines=False):
    """The fault's phasors, and its clearing time."""
    seconds, samples = recorded(samples, every)
    episodes = find_episodes([(seconds, samples)], layout(), 1 / seconds[1], 50, 6, 0.03)
    (fault,) = (episode for episode in episodes if episode.kind == "fault")
    voltages = samples[3:] - np.roll(samples[3:], -1, axis=0) if between_lines else samples[3:]
    lasting_s = fault.end_s - fault.onset_s
    return fault_phasors(
        seconds - fault.onset_s, samples[:3], voltages, 50, lasting_s, between_lines
    ), lasting_s


@pytest.mark.parametrize("seed", range(21))
def test_any_fault_has_its_kind_clearing_time_distance_and_resistance(seed):
    random, (phases, earth) = np.random.default_rng(seed), KINDS[seed % 7]
    case = Case(
        phases,
        earth,
        share=random.uniform(0.05, 0.95),
        ohms=[0.2, 5, 25 if len(phases) == 1 else 10][seed // 7],
        sources=tuple(random.choice([STRONG, USUAL, WEAK], 2)),
        load_deg=random.uniform(-15, 15),
        hz=50 + random.uniform(-0.1, 0.1),
        onset_s=round(random.uniform(0.1, 0.12), 3),
        part_s=tuple(random.uniform(0.035, 0.08, 2)),
    )
    line = solve(case)
    (near, near_s), (far, far_s) = study(line.end(0), random.choice([4, 16])), study(line.end(1), 8)
    assert [(end.phases, end.earth) for end in (near, far)] == [(phases, earth)] * 2
    assert (near_s, far_s) == pytest.approx(line.cleared_s, abs=0.004)
    both, one = from_both_ends(near, far, LINE), from_one_end(near, LINE)
    assert (both.method, both.position) == ("both_ends", "on_line")
    assert abs(both.share - case.share) <= min(both.uncertainty, 0.01)
    assert both.resistance_ohm == pytest.approx(case.ohms, rel=0.05, abs=0.2)
    # From one end, resistance and infeed together defeat any method. The uncertainty must own up to that.
    assert abs(one.share - case.share) <= min(one.uncertainty, 0.01 if case.ohms < 1 else 1)
    assert one.resistance_ohm > 0.9 * case.ohms - 0.2


@pytest.mark.parametrize("knee", [0.7, 1.3])
@pytest.mark.parametrize(("phases", "earth"), [("A", True), ("BC", False), ("ABC", False)])
def test_a_saturated_current_transformer_is_seen_through(phases, earth, knee):
    line = solved(Case(phases, earth, share=0.6, onset_s=0.105 if phases == "A" else 0.1))
    (near, near_s), (far, _) = study(through_saturating_ct(line.end(0), knee)), study(line.end(1))
    assert (near.phases, near.earth) == (phases, earth)
    assert near.windows[0].is_saturated and not far.windows[0].is_saturated
    assert near_s == pytest.approx(line.cleared_s[0], abs=0.01)  # It may hide the last half cycle.
    assert from_one_end(near, LINE).share == pytest.approx(0.6, abs=0.03)
    assert from_both_ends(near, far, LINE).share == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("phases", ["A", "ABC"])
def test_a_fault_off_the_line_is_behind_or_beyond(phases):
    """The protected line is the circuit's first half."""
    line, half = solved(Case(phases, False, share=0.8)), Line(KM / 2, Z1 / 2, Z0 / 2)
    (near, _), (far, _) = study(line.end(0)), study(line.midway(backwards=True))
    found = [from_one_end(near, half), from_one_end(far, half)]
    found += [from_both_ends(near, far, half), from_both_ends(far, near, half)]
    assert [(place.position, place.share) for place in found] == [("beyond", None), ("behind", None)] * 2


def test_phases_that_turn_the_other_way_and_voltages_between_lines():
    line, acb = solved(Case("B")), [0, 2, 1, 3, 5, 4]
    near, far = (study(line.end(end)[acb])[0] for end in (0, 1))
    assert near.phases == "C"
    assert [from_one_end(near, LINE).share, from_both_ends(near, far, LINE).share] == pytest.approx(
        [0.4] * 2, abs=0.01
    )
    near, far = (study(line.end(end), between_lines=True)[0] for end in (0, 1))
    assert from_one_end(near, LINE) is None  # An earth loop needs the voltage to earth.
    assert from_both_ends(near, far, LINE).share == pytest.approx(0.4, abs=0.01)


def test_secondary_values_and_a_reversed_voltage_give_no_distance():
    line = solved(Case("B"))
    near, far = study(line.end(0))[0], study(line.end(1))[0]
    for factors in ([1e-3] * 3, [1, 1, -1]):

        def scaled(phasors, factors=factors):
            return replace(phasors, voltages=phasors.voltages * factors)

        wrong = replace(near, before=scaled(near.before), windows=list(map(scaled, near.windows)))
        assert from_one_end(wrong, LINE) is None
        fallback = from_both_ends(wrong, far, LINE)
        assert (fallback.method, fallback.share) == ("other_end", pytest.approx(0.4, abs=0.03))
