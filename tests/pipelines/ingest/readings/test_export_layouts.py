"""Known programs' layouts and names. The files imitate real exports, with invented names and values."""

import math

import pytest

from gridhouse.pipelines.ingest.readings.naming.channel_names import read_names

START = {"start": "2025-03-14T09:00"}


@pytest.mark.parametrize(
    "expected",
    [
        {
            "Elm_V1LPM_Magnitude": "voltage|Elm|+|",
            "Elm_IAWPM_Angle": "current_angle|Elm|A|W",
            "Elm_V2LPM_Angle": None,
        },
        {
            "TVA_ELM-PA13:ABBIH": "current_angle|TVA_ELM|+|13",
            "TVA_ELM:ABBDF": "rocof|TVA_ELM||",
            "ELM-PA1": None,
        },
        {
            "ELM-BUS1:V": "voltage|ELM|+|BUS1",
            "ELM-ASH:IH": "current_angle|ELM|+|ASH",
            "ELM:F": "frequency|ELM||",
        },
        {
            "Line 1 to 2 CKT 1 MW From": "active_power|Bus 1||1-2-1",
            "Line ELM (1) TO ASH (2) CKT 2 Mvar To": "reactive_power|Bus 2||2-1-2",
            "Line 1 to 2 CKT 1 MVA From": None,
            "Branch 4 5 1 | TSACLineToP": "active_power|Bus 5||5-4-1",
            "Bus 4 | TSBusVPU": "voltage|Bus 4||",
        },
        {"POWR 101 TO 102 CKT '1 '": "active_power|Bus 101||101-102-1", "ANGL 101[ELM 21.6]1": None},
        {"Actual Frequency": "frequency|||", "Elm Measured MW": "active_power|Elm||", "Forecast MW": None},
        {"Flow (MW)": "active_power|||", "Elm [kV]": "voltage|Elm||", "RELAYOK_2_PA": None},
        {
            "Actual Total Load [MW] - BZN|ES": "active_power|BZN|ES Load||",
            "ELM.L4MVAR": "reactive_power|ELM.L4||",
        },
        {"[12] ELM-PM1:V": "voltage|ELM|+|1", "[13] ELM:F": "frequency|ELM||"},
        {"Elm MW": "active_power|Elm||", "Losses (MW)": None, "Elm VA Real": None, "Elm VA Imag": None},
        {"Elm VP mag": "voltage|Elm|+|", "Elm VZ mag": None, "Elm IN mag": None, "Elm IG mag": None},
        {"VA": "voltage||A|", "VB": "voltage||B|", "V1": "voltage||+|", "V2": None},
        {"Elm V0": None, "Elm V1": "voltage|Elm|+|", "Ash V1": "voltage|Ash|A|", "Ash V3": "voltage|Ash|C|"},
        {
            "Elm F": "frequency|Elm||",
            "Elm_Line4_IA ang": "current_angle|Elm|A|Line4",
            "Elm 2 MW": "active_power|Elm 2||",
        },
        {"Elm F": "frequency|Elm||", "Elm Freq Dev": None, "Ash Frequency Deviation": "frequency|Ash||"},
    ],
    ids=lambda expected: next(iter(expected)),
)
def test_names_give_quantity_sensor_phase_and_circuit(expected):
    found = {h: f"{c.quantity}|{c.sensor}|{c.phase}|{c.circuit}" for h, c in read_names(expected).items()}
    assert {header: found.get(header) for header in expected} == expected


@pytest.mark.parametrize(
    ("header", "place"),
    [
        (
            "Time,ELM.Frequency,ELM.Bus1.MAG,ELM.Bus1.ANG,ELM.Line4.MAG,ELM.Line4.ANG\nType,F,VPM,VPA,IPM,IPA\n"
            "Second,Hz,kV,DEG,A,DEG\nDescription,freq,bus volts,bus angle,line amps,line angle\n",
            ("ELM", "Line4"),
        ),
        (
            "Time"
            + ",Sub:1:Ln:2" * 5
            + "\nT,F,VM,VA,IM,IA\nsec,HZ,KV,Deg,Amp,Deg\n12/31/1899"
            + ",Ln:2" * 5
            + "\n",
            ("Sub:1", "Ln:2"),
        ),
    ],
    ids=["JSIS", "test case library"],
)
def test_a_header_of_names_types_and_units(trial, header, place):
    found = trial.rows(
        header + "0,60.01,200,70,500,10\n0.1,60.02,200,70,500,10",
        "sensor_id, terminal, clock, frequency_hz, v_kv, p_mw",
        **START,
    )
    v_kv = round(200 * math.sqrt(3), 4)
    assert found == [(*place, "09:00:00", 60.01, v_kv, 150), (*place, "09:00:00.1", 60.02, v_kv, 150)]


def test_a_simulators_two_rows_at_a_switching_keep_the_later(trial):
    header = "Time" + "".join(f",Bus {n} V pu" for n in range(5))
    steps = [(0, 1), (1, 1), (2, 1), (2, 0.5), (3, 0.5)]
    text = "\n".join([header, *(f"{seconds}" + f",{v_pu}" * 5 for seconds, v_pu in steps)])
    assert trial.rows(text, "distinct second(ts), v_pu", **START) == [(0, 1), (1, 1), (2, 0.5), (3, 0.5)]


def test_powerworlds_table_of_branches(trial):
    text = "Branch\nFrom Number,From Name,To Number,Circuit,Status,MW From,Mvar From,MW To,MW Loss\n"
    text += "1,ELM,2,1,Closed,50,3,-49,1\n1,ELM,2,2,Open,0,0,0,0\n"
    assert trial.rows(text, "sensor_id, terminal, p_mw, q_mvar", **START) == [
        ("Bus 1", "1-2-1", 50, 3),
        ("Bus 1", "1-2-2", 0, 0),
        ("Bus 2", "2-1-1", -49, None),
        ("Bus 2", "2-1-2", 0, None),
    ]


def test_powerworlds_branch_results(trial):
    text = "TSTimePointResult\nTime,Bus 1 V pu,Line 1 to 2 CKT 1 MW From,Line 1 to 2 CKT 1 MW To\n0,1.02,50,-49\n"
    assert trial.rows(text, "sensor_id, terminal, v_pu, p_mw", **START) == [
        ("Bus 1", "1-2-1", 1.02, 50),
        ("Bus 2", "2-1-1", None, -49),
    ]


@pytest.mark.parametrize(
    "header",
    ["Timestamp,ELM.MW,Timestamp.1,ASH.MW", "ELM.MW,,ASH.MW,", "ELM.MW,,ASH.MW,\nTime,Value,Time,Value"],
)
def test_each_tag_keeps_its_own_times(trial, header):
    text = f"{header}\n2025-03-14 09:00:03,52,2025-03-14 09:00:41,-17\n2025-03-14 09:01:10,53,,\n"
    assert trial.rows(text, "sensor_id, clock, p_mw") == [
        ("ASH", "09:00:41", -17),
        ("ELM", "09:00:03", 52),
        ("ELM", "09:01:10", 53),
    ]


@pytest.mark.parametrize(
    ("times", "start", "expected"),
    [
        (["23:59:59", "00:00:01"], "2025-03-14", ["14 22:59:59", "14 23:00:01"]),
        (["11:00 PM", "12:30 AM"], "2025-03-14T23:00", ["14 22:00:00", "14 23:30:00"]),
        (["59:59.5", "00:00.0"], "2025-03-14T09:00", ["14 08:59:59.5", "14 09:00:00"]),
        (["00:00:00", "00:00:02"], "2025-03-14T09:00", ["14 08:00:00", "14 08:00:02"]),
    ],
)
def test_times_with_no_date_follow_the_start_past_midnight(trial, times, start, expected):
    text = "Time,sensor,p_mw\n" + "".join(f"{time},{s},1\n" for s in "ab" for time in times)
    found = trial.rows(text, "sensor_id, moment[9:]", start=start, timezone="Europe/Madrid")
    assert found == [(sensor, moment) for sensor in "ab" for moment in expected]


def test_one_devices_columns_are_one_sensor(trial):
    text = "Time,Frequency,Elm V1 [kV],Elm V2 [kV],Elm_2_PA\n2025-03-14,50.01,76,0.4,1\n2025-03-15,50.01,76,0.4,0"
    found = trial.rows(text, "distinct sensor_id, terminal, frequency_hz, v_kv, p_mw")
    assert found == [("Elm", "bus", 50.01, round(76 * math.sqrt(3), 4), None)]


def test_v1_and_v2_of_like_size_are_two_terminals(trial):
    assert trial.rows("Time,V1 [kV],V2 [kV]\n2025-03-14,132,131", "terminal, v_kv") == [
        ("1", 132),
        ("2", 131),
    ]


def test_a_positive_sequence_of_540_kv_is_line_to_line(trial):
    assert trial.rows("Time,VP mag [kV]\n2025-03-14,540", "v_kv") == [540]


def test_an_export_of_the_table_keeps_its_terminals(trial):
    ends = [("bus", ""), ("A", "A"), ("Line4", ""), ("Line4:A", "A"), ("AB", "")]
    text = "ts,sensor_id,terminal,phase,p_mw\n" + "".join(f"2025-03-14,Elm,{t},{p},1\n" for t, p in ends)
    assert trial.rows(text, "terminal") == sorted(terminal for terminal, _ in ends)


def test_a_channels_file_gives_an_offset_and_names_columns_by_position(trial, write):
    described = "channel,quantity,unit,sensor_id,scale,offset\n"
    described += "#2,active_power,kW,Elm,100,-400\n#3,frequency,mHz,Ash,,50000"
    found = trial.rows(
        "Time,AI,AI\n2025-03-14,12,-20", "sensor_id, p_mw, frequency_hz", channels=write("m.csv", described)
    )
    assert found == [("Ash", None, 49.98), ("Elm", 0.8, None)]
