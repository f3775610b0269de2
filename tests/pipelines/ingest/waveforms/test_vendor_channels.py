"""Channels and headers as recorders write them."""

from datetime import UTC, datetime

import numpy as np
import pytest
from comtrade_files import Spec
from grids import rows
from waveform_signals import as_csv, query, steady

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest.waveforms.recording import Channel, base_unit
from gridhouse.pipelines.ingest.waveforms.sensors import assign_roles
from gridhouse.warehouse import GridhouseError

ROWS = [[n, -n, 2 * n] for n in range(10)]
T = np.arange(600) / 2000


@pytest.mark.parametrize(
    ("current", "voltage", "labels", "sensor"),
    [
        ("IAC_{}", "UAC_{}", "L1 L2 L3", "x"),
        ("I {} bay 2", "U {} bay 2", "L1 L2 L3", "bay 2"),
        ("I bay 2 {}", "U bay 2 {}", "L1 L2 L3", "bay 2"),
        ("LINE1I{}", "LINE1U{}", "A B C", "LINE1"),
        ("FeederI{}", "FeederV{}", "a b c", "Feeder"),
        ("Line A I{}", "Line A V{}-N", "a b c", "Line A"),
        ("I{}", "V{}", "U V W", "x"),
        ("I{}", "V{}", "R W B", "x"),
        ("{} Phase Current", "{} Phase Voltage", "Red Yellow Blue", "x"),
        ("I{}W", "V{}Y", "A B C", "x"),
        ("MU1.A.phs{}", "MU1.PhV.phs{}", "A B C", "x"),
        ("Corriente fase {}", "Tensión fase {}", "R S T", "x"),
        ("Strom {}", "Spannung {}-E", "L1 L2 L3", "x"),
        ("Ток фазы {}", "Напряжение фазы {}", "А В С", "x"),
        ("ВЛ-12 I{}", "ВЛ-12 U{}", "а в с", "ВЛ-12"),
        ("东山线{}相电流", "东山线{}相电压", "A B C", "东山线"),
        ("Ｉ{}", "Ｕ{}", "ａ ｂ ｃ", "x"),
    ],
)
def test_a_bay_is_one_sensor_however_it_is_written(current, voltage, labels, sensor):
    channels = [
        Channel(form.format(label), unit)
        for form, unit in ((current, "A"), (voltage, "V"))
        for label in labels.split()
    ]
    roles = assign_roles(channels, "x")
    assert [(role.sensor_id, role.phase) for role in roles.values()] == [
        (sensor, phase) for phase in "ABCABC"
    ]


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ("UL1-L2/V UL2-L3/V UL3-L1/V", "x:AB x:BC x:CA"),
        ("Ia/A/A Ib/A/A Ic/A/A", "x:A x:B x:C"),
        ("L1_IA/A L2_IA/A L1_IB/A L2_IB/A L1_IC/A L2_IC/A", "L1:A L2:A L1:B L2:B L1:C L2:C"),
        ("IDL1/A IDL2/A IDL3/A Vref_a/V Idiff_A/A IA/A", "- - - - - x:A"),
        ("Bus_Ua/V/A/kV Oak_Ia/A/A/kA Ash_Ia/A/A/kA", "Bus:A Oak:A Ash:A"),
        ("Oak_Ua/V/A/VT1 Ash_Ua/V/A/VT2 Ash_Ia/A/A/ash Oak_Ia/A/A/oak", "oak:A ash:A ash:A oak:A"),
    ],
)
def test_bays_derived_values_and_careless_fields(channels, expected):
    """A channel is name/unit/phase/circuit."""
    roles = assign_roles([Channel(*text.split("/")) for text in channels.split()], "x")
    found = (
        f"{roles[p].sensor_id}:{roles[p].phase}" if p in roles else "-" for p in range(len(channels.split()))
    )
    assert " ".join(found) == expected


def test_units_in_pairs_brackets_and_other_scripts():
    units = ["В/кВ", "kV/V", "[kA]", "A sec", "千伏", "V/Hz", "A/V", "kVA", ""]
    expected = [("V", 1e3), ("V", 1e3), ("A", 1e3), ("A", 1), ("V", 1e3), *((unit, 1) for unit in units[5:])]
    assert list(map(base_unit, units)) == expected
    assert base_unit("В/кВ", is_primary=False) == ("V", 1)


def test_the_signals_make_break_and_question_sets(house, write, capsys):
    currents, voltages = np.split(steady(T), 2)
    channels = {
        "CH1 (A),CH2 (A),CH3 (A)": currents,  # A set with no phase in its names.
        "V1 (V),V2 (V),V3 (V)": voltages[[0, 0, 0]],  # One phase of three buses.
        "Ua (V),Ub (V),Uc (V)": voltages * [[1], [-1], [1]],
        "Avr A (V),Avr B (V),Avr C (V)": np.full((3, len(T)), 110.0),
        "3I0 (A)": currents[:1],
    }
    text = as_csv(T, np.vstack(list(channels.values())), ",".join(["time_s", *channels]))
    ingest(house, "waveforms", write("r.csv", text), start="2026-03-02")
    phases = query(
        house, "select string_agg(coalesce(phase, '-'), '' order by channel) from waveform_channels"
    )
    assert phases == [("ABC---ABC----",)]
    left_out, miswired = capsys.readouterr().err.splitlines()
    assert (
        "look like phase waveforms" in left_out and '"V1", "V2", "V3"' in left_out and "3I0" not in left_out
    )
    assert miswired.endswith('check their wiring and polarity: "Ua", "Ub", "Uc".')


def test_notes_are_kept_markers_may_be_loose_and_a_start_overrules_the_date(house, tmp_path, write):
    separate = Spec(ROWS, start="00/00/0000,00:00:00").write(tmp_path / "a.cfg")
    write("a.HDR", "Причина: КЗ на линии\r\n".encode("cp1251"))
    write("a.inf", "[Public Record_Information]\r\n")
    with pytest.raises(GridhouseError, match=r"is not a date and time.*--start"):
        ingest(house, "waveforms", separate)
    ingest(house, "waveforms", separate, start="2026-05-01T12:00Z")
    spec = Spec(ROWS, data_type="BINARY32")
    parts = [
        b" -- File Type  CFG --\n",
        spec.header(),
        b"--file type=hdr\r\nnotes\n-- file type DAT BINARY32 -\r\n",
    ]
    ingest(house, "waveforms", write("b.cff", b"".join(parts) + spec.data()))
    assert query(
        house, "select started_at, sample_count, header_text, info_text from records order by record_id"
    ) == [
        (datetime(2026, 5, 1, 12, tzinfo=UTC), 10, "Причина: КЗ на линии", "[Public Record_Information]"),
        (datetime(2026, 3, 2, 10, 0, 0, 250_000, tzinfo=UTC), 10, "notes", None),
    ]


def test_a_change_of_rate_and_a_part_of_rms_values_raise_nothing(house, tmp_path):
    for name, slow_hz in {"waveform": 1000, "fast envelope": 500, "slow envelope": 50}.items():
        # This recorder takes its first slow sample a slow step after the last fast one.
        steps = np.repeat([1 / 4000, 1 / slow_hz, 1 / 4000], [1200, slow_hz // 2, 1200])
        samples = 100 * steady(np.cumsum(steps))[3:]
        if "envelope" in name:
            samples[:, 1199:-1200] = 70_711
        ends = [(4000, 1200), (slow_hz, len(steps) - 1200), (4000, len(steps))]
        spec = Spec(samples.T.round().tolist(), rates=ends, names=["UA", "UB", "UC"], unit="V", station=name)
        spec.write(tmp_path / "in" / f"{name}.cfg")
    ingest(house, "waveforms", tmp_path / "in")
    assert [(found.method, found.worst) for found in detect(house)] == [("cycle", [])]


def test_a_start_replaces_an_unset_clock_and_leaves_a_sound_date(house, tmp_path):
    dates = {"unset": "01/01/1970,00:12:00", "sound": "02/03/2026,10:00:00"}
    paths = [Spec(ROWS, start=date).write(tmp_path / f"{name}.cfg") for name, date in dates.items()]
    ingest(house, "waveforms", paths, start="2026-05-01T12:00Z")
    assert rows(house, "select record_id, month(started_at) from records order by 1") == [
        ("sound", 3),
        ("unset", 5),
    ]
