"""`ingest readings` of C37.118 captures."""

import cmath
import math

import pytest
from c37_frames import Pmu, configuration, data
from grids import alike, case_text, rows

from gridhouse.pipelines.common.c37118.configuration import Phasor
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest.readings.captures import job
from gridhouse.pipelines.ingest.readings.captures.phasor_names import phasor_channels
from gridhouse.warehouse import GridhouseError

PHASORS = [cmath.rect(60_000, 0.5), cmath.rect(400, 0.2)]
P_MW, Q_MVAR = 24 * math.cos(0.3), 24 * math.sin(0.3)


def test_invalid_data_are_left_out_and_a_lost_clock_costs_only_angles(house, write, capsys):
    pmu = Pmu()
    frames = [data(n, pmu.block(PHASORS, 50.02, stat=stat)) for n, stat in enumerate([0, 0x8000, 0x2000, 0])]
    frames[3] = frames[3][:-1] + b"?"
    (result,) = ingest(house, "readings", write("alder.c37", configuration(pmu) + b"".join(frames)))
    assert (result.counts.added, result.counts.unused) == (2, 1)
    query = "select sensor_id, phase, v_kv, v_angle_deg, i_a, p_mw, q_mvar, frequency_hz from readings order by ts"
    assert rows(house, query) == alike(
        [("Alder", "A", 60.0, angle, 400.0, P_MW, Q_MVAR, 50.02) for angle in (math.degrees(0.5), None)],
        rel=1e-5,
    )
    warnings = capsys.readouterr().err
    assert "1 damaged" in warnings and "marked invalid" in warnings and "no synchronised clock" in warnings


def test_a_change_of_configuration_and_a_file_in_several_pieces(house, write, monkeypatch):
    monkeypatch.setattr(job, "_PIECE_BYTES", 300)
    one, dead = Pmu(phasors=("V1", "I1")), Pmu("", ("VA",), form=0)
    content = configuration(one) + b"".join(data(n, one.block(PHASORS)) for n in range(8))
    content += configuration(one, dead) + data(8, one.block(PHASORS), dead.block([0], 65.5))
    ingest(house, "readings", write("pdc.c37", content))
    query = "select sensor_id, count(*), max(v_kv), max(p_mw), max(frequency_hz) from readings group by 1 order by 1"
    assert rows(house, query) == alike(
        [("Alder", 9, 60 * math.sqrt(3), 3 * P_MW, 50.0), ("PMU 2", 1, 0.0, None, None)], rel=1e-5
    )


def test_a_frequency_sent_as_a_deviation_needs_its_nominal(house, write):
    capture = write("a.c37", configuration(Pmu()) + data(0, Pmu().block(PHASORS, -0.25)))
    for options, expected in (({}, None), ({"nominal_hz": 50}, 49.75)):
        ingest(house, "readings", capture, **options)
        assert rows(house, "select frequency_hz from readings") == [(expected,)]


def test_a_channels_file_ties_phasors_to_the_grid(house, write):
    ingest(house, "grid", write("case.m", case_text([(1, 2, 0.1), (1, 3, 0.1)])))
    pmu = Pmu(phasors=("Busbar", "I north", "I south", "I spare"), components=(1, 1, 1, 1))
    capture = write("a.c37", configuration(pmu, version=3) + data(0, pmu.block([*PHASORS, PHASORS[1], 1])))
    channels = (
        "channel,bus_id,branch_id,scale,quantity\nAlder,1,,,\n"
        "Alder:I north,,1,,\nAlder:I south,,2,-1,\nAlder:I spare,,,,ignore\n"
    )
    ingest(house, "readings", capture, channels=write("channels.csv", channels))
    assert rows(house, "select sensor_id, bus_id, branch_id, p_mw from readings order by branch_id") == alike(
        [("Alder", "1", "1", 3 * P_MW), ("Alder", "1", "2", -3 * P_MW)], rel=1e-5
    )


@pytest.mark.parametrize(
    ("content", "cause"), [(b"ts,p_mw\n" * 9, "no data frame"), (data(0, bytes(26)), "CFG-2 or CFG-3")]
)
def test_what_cannot_be_decoded_is_refused(house, write, content, cause):
    with pytest.raises(GridhouseError, match=cause):
        ingest(house, "readings", write("a.c37", content))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("V1LPM,VALPM,IBWPM,I1XPM", "+/L A/L B/W +/X"),
        ("IA P,IN P,IP P,VC P", "A/ - +/ C/"),
        ("V0,V1,V2", "- +/ -"),
        ("V1,V2,V3,I1,I2,I3", "A/ B/ C/ A/ B/ C/"),
        ("V1,I1,I2,I3", "+/ +/1 +/2 +/3"),
        ("VBUS1,Voltage Phase B,I north pos seq,I+", "+/VBUS1 B/ +/north +/"),
        ("PHS 1,PHS 2,PHS 2", "+/PHS_1 +/PHS_2 +/PHS_2_#3"),
    ],
)
def test_phases_and_circuits_from_names(names, expected):
    channels = phasor_channels("s", [Phasor(name, name.startswith("I")) for name in names.split(",")])
    assert " ".join(f"{c.phase}/{c.circuit.replace(' ', '_')}" if c else "-" for c in channels) == expected
