"""Wide and long exports of PMUs and historians."""

import math

import pytest
from grids import alike, case_text, rows

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest.readings.naming.channel_names import read_names
from gridhouse.warehouse import GridhouseError
from gridhouse.warehouse.upsert import Counts

READINGS = "select sensor_id, terminal, epoch(ts), v_kv, i_a, p_mw, q_mvar, frequency_hz from readings order by 3, 1, 2"
EPOCH_S = 1_772_000_000


@pytest.mark.parametrize(
    "expected",
    [
        {
            "L1-Mag [Vrms]": "voltage V  A",
            "C3-Ang [Deg]": "current_angle deg  C",
            "Reactive-Power-3 [VAR]": "reactive_power var  C",
        },
        {
            "VA_mag": "voltage   A",
            "Va_ang": "voltage_angle   A",
            "IB_mag": "current   B",
            "dF/dt": "rocof   ",
        },
        {
            "va1_m": "voltage   A 1",
            "va1_a": "voltage_angle   A 1",
            "ib2_a": "current_angle   B 2",
            "df": "rocof   ",
        },
        {"vp_m": "voltage   +", "ip_a": "current_angle   +", "f": "frequency   ", "status": None},
        {
            "AGRA 400 kV_VR Magnitude": "voltage  AGRA 400 kV A",
            "X_VY Angle": "voltage_angle  X B",
            "X_IB Magnitude": "current  X C",
        },
        {
            "Bus 1 V angle": "voltage_angle  Bus 1 ",
            "Bus 14 V pu": "voltage pu Bus 14 ",
            "Frequency Bus 2": "frequency  Bus 2 ",
        },
        {
            "R1-PM1:V": "voltage V R1 A",
            "R2-PA5:IH": "current_angle deg R2 B",
            "R1-PM8:V": None,
            "R1:DF": "rocof  R1 ",
            "R1-PA:Z": None,
        },
        {"AnalyzerL2PhaseVoltage": "voltage   B", "AnalyzerL1Frequency": "frequency   A"},
        {
            "Phase A Voltage (kV)": "voltage kV  A",
            "Feeder B Current": "current  Feeder B ",
            "VAB": "voltage   AB",
        },
        {"V1 mag": "voltage   +", "V2 mag": None, "V0 mag": None, "IN": None},
        {"V1": "voltage   A", "V2": "voltage   B", "V3": "voltage   C", "U23": "voltage   BC"},
        {"Vm": "voltage   ", "Va": "voltage_angle   "},
        {"voltage_kv": "voltage kV  ", "current_a": "current A  ", "rocof_hz_per_s": "rocof Hz/s  "},
        {
            "Voltage THD": None,
            "Power Factor": None,
            "Apparent-Power-1 [VA]": None,
            "Voltage-Sag [-]": None,
            "Temp": None,
        },
    ],
    ids=lambda expected: next(iter(expected)),
)
def test_names_say_quantity_unit_sensor_and_phase(expected):
    found = {
        h: f"{c.quantity} {c.unit} {c.sensor} {c.phase}{f' {c.circuit}' * bool(c.circuit)}"
        for h, c in read_names(expected).items()
    }
    assert {header: found.get(header) for header in expected} == expected


def three_phases(tick, in_radians=False):
    turn = math.radians if in_radians else float
    values = {"Freq": 50 + tick / 100}
    for phase, angle in zip("ABC", (10, -110, 130), strict=True):
        values |= {f"V{phase}_mag": 63_500 + tick, f"V{phase}_ang": turn(angle)}
        values |= {f"I{phase}_mag": 500, f"I{phase}_ang": turn(angle - 60)}
    return values


def wide(frames, jitter_s=0.0):
    lines = [
        f"{EPOCH_S + n / 25 + jitter_s * (-1) ** n:.6f}," + ",".join(map(str, frame.values()))
        for n, frame in enumerate(frames)
    ]
    return "\n".join(["time," + ",".join(frames[0]), *lines])


def expected_rows(sensor, ticks):
    def row(tick, phase):
        mva = (63.5 + tick / 1000) / 2
        return (
            sensor,
            phase,
            EPOCH_S + tick / 25,
            63.5 + tick / 1000,
            500,
            mva / 2,
            mva * 3**0.5 / 2,
            50 + tick / 100,
        )

    return alike((row(tick, phase) for tick in range(ticks) for phase in "ABC"), abs=1e-6)


@pytest.mark.parametrize("in_radians", [False, True])
def test_a_wide_file_gives_a_row_per_phase_named_after_its_stem(house, write, in_radians):
    ingest(
        house,
        "readings",
        write("north_2026-02-25.csv", wide([three_phases(n, in_radians) for n in range(5)])),
    )
    assert rows(house, READINGS) == expected_rows("north", 5)


def test_a_long_file_gives_the_same_and_accounts_for_every_row(house, write):
    lines = [
        f"North.{tag},{EPOCH_S + n / 25},{value},Good"
        for n in range(5)
        for tag, value in three_phases(n).items()
    ]
    lines += [lines[0], f"North.Breaker,{EPOCH_S},OPEN,Good", f"North.VA_mag,{EPOCH_S + 1},0,Bad"]
    (result,) = ingest(house, "readings", write("pi.csv", "\n".join(["Tag,Timestamp,Value,Quality", *lines])))
    assert rows(house, READINGS) == expected_rows("North", 5)
    assert result.counts == Counts(added=15, repeated=1, merged=50, unused=2)
    assert result.counts.read == len(lines)


def test_channels_in_separate_files_join_one_reading(house, write):
    frames = [three_phases(n) for n in range(5)]
    for letters in ("VF", "I"):
        part = [{name: value for name, value in frame.items() if name[0] in letters} for frame in frames]
        ingest(house, "readings", write(f"{letters}.csv", wide(part)), sensor="north")
    assert rows(house, READINGS) == expected_rows("north", 5)


def test_jittered_clocks_line_up_unless_asked_not_to(house, write):
    frames = [three_phases(n) for n in range(20)]
    ingest(house, "readings", [write("a.csv", wide(frames, 0.0013)), write("b.csv", wide(frames, -0.002))])
    assert rows(house, "select distinct epoch_us(ts) % 40000, count(*) from readings group by ts") == [(0, 6)]
    ingest(house, "readings", write("c.csv", wide(frames, 0.0013)), rate=0)
    assert rows(house, "select count(distinct ts) from readings") == [(40,)]


def test_small_angles_could_be_degrees_or_radians(house, write):
    ingest(house, "grid", write("g.m", case_text([(1, 2, 0.1)])))
    path = write("a.csv", "Time,Bus 1 V angle,Bus 2 V angle\n2026-01-05,0,-0.5\n")
    with pytest.raises(GridhouseError, match="--angle-unit deg or --angle-unit rad"):
        ingest(house, "readings", path)
    ingest(house, "readings", path, angle_unit="rad")
    found = rows(house, "select bus_id, v_angle_deg from readings order by 1")
    assert found == [("1", 0), ("2", pytest.approx(math.degrees(-0.5)))]


def test_a_channels_file_ties_opaque_tags_to_the_grid(house, write):
    ingest(house, "grid", write("g.m", case_text([(1, 2, 0.1), (2, 3, 0.1)])))
    path = write("a.csv", "AI_17,AI_18,AI_19\n1500,-20,7\n1600,-30,7\n")
    described = "channel,quantity,unit,bus_id,branch_id,scale\n"
    described += "AI_17,active_power,kW,2,1,-1\nAI_18,reactive_power,Mvar,2,{},\n"
    options = {"start": "2026-01-05", "rate": 0.5}
    ingest(house, "readings", path, channels=write("map.csv", described.format(1)), **options)
    found = rows(
        house, "select second(ts), sensor_id, terminal, branch_id, p_mw, q_mvar from readings order by ts"
    )
    assert found == [(0, "2", "1", "1", -1.5, -20), (2, "2", "1", "1", pytest.approx(-1.6), -30)]
    with pytest.raises(GridhouseError, match=r"map.csv, line 3.*not a branch"):
        ingest(house, "readings", path, channels=write("map.csv", described.format(9)), **options)


def test_devices_above_the_header_and_units_below_it(house, write):
    text = ",East,,West,\nTime,P,Q,P,Q\n,kW,kvar,MW,Mvar\n2026-01-05 10:00,1000,500,2,3\n"
    ingest(house, "readings", write("a.csv", text))
    assert rows(house, "select sensor_id, p_mw, q_mvar from readings order by 1") == [
        ("East", 1, 0.5),
        ("West", 2, 3),
    ]
