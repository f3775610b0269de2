import re

import numpy as np
import polars as pl
import pytest
from comtrade_files import Spec
from waveform_signals import SHIFTS, as_csv, query

from gridhouse.pipelines.ingest import ingest
from gridhouse.warehouse import GridhouseError
from gridhouse.warehouse.upsert import Counts

ROWS = [[n, None if n == 1 else -n, 2 * n] for n in range(4)]


def test_a_record_is_stored_repeated_corrected_and_told_from_its_namesake(house, tmp_path):
    states = [[False], [True], [True], [False]]
    path = Spec(ROWS, states).write(tmp_path / "a" / "r.cfg")
    assert [r.counts for r in ingest(house, "waveforms", [path, path.with_suffix(".dat")])] == [
        Counts(added=4),
        Counts(repeated=4),
    ]
    phase_b = (
        "select sample_number, epoch_ms(ts) % 1000, value from waveform_samples where phase = 'B' order by 1"
    )
    assert query(house, phase_b) == [
        (1, 250, 0), (2, 251, None), (3, 252, -1), (4, 253, -1.5),
    ]  # fmt: skip
    assert query(house, "select name, offset_s, is_on from waveform_status_changes order by 2") == [
        ("S1", 0.001, True),
        ("S1", 0.003, False),
    ]
    assert query(
        house,
        "select epoch_ms(first_at) % 1000, epoch_ms(last_at) % 1000 from ingested_files where rows_added > 0",
    ) == [(250, 253)]
    assert len(pl.read_delta(str(house / "tables" / "waveform_blocks"))["samples"].explode()) == 12

    Spec(ROWS, states, gain=2.0).write(path)
    other = Spec(ROWS, station="South").write(tmp_path / "b" / "r.cfg")
    assert [r.counts for r in ingest(house, "waveforms", [path, other])] == [
        Counts(corrected=4),
        Counts(added=4),
    ]
    assert query(
        house, "select record_id, count(*), max(value) from waveform_samples group by 1 order by 1"
    ) == [
        ("r", 12, 12),
        ("r@20260302T100000", 12, 3),
    ]


def test_a_mapping_overrules_the_guess_and_its_edits_count(house, tmp_path, write):
    path = Spec(ROWS).write(tmp_path / "r.cfg")
    for sensor in ("old", "new"):
        ingest(
            house,
            "waveforms",
            path,
            mapping=write("map.csv", f"channel,sensor_id,phase\nIA,{sensor},c\n2,,\n"),
        )
    assert query(house, "select sensor_id, phase from waveform_channels order by channel") == [
        ("new", "C"),
        (None, None),
        ("North", "C"),
    ]
    with pytest.raises(GridhouseError, match=r'line 2, column "phase": "Q" is not a phase'):
        ingest(house, "waveforms", path, mapping=write("map.csv", "channel,sensor_id,phase\nIA,x,Q\n"))
    with pytest.raises(GridhouseError, match="2 channels for the current of phase B"):
        ingest(house, "waveforms", path, mapping=write("map.csv", "channel,sensor_id,phase\nIA,North,B\n"))


def test_csv_keeps_nanoseconds_and_units(house, write):
    text = (
        "ts,bay Va (kV),bay_ia_a\n"
        "2026-03-02T10:00:00.999999900+01:00,1.5,\n"
        "2026-03-02T10:00:01.000050000+01:00,2,3\n"
    )
    ingest(house, "waveforms", write("scope.csv", text))
    assert query(house, "select started_at::varchar from records") == [("2026-03-02 09:00:00.999999+00",)]
    samples = "select sensor_id, unit, round(offset_s * 1e9), value from waveform_samples order by channel, offset_s"
    assert query(house, samples) == [
        ("bay", "V", 900, 1500), ("bay", "V", 51_000, 2000), ("bay", "A", 900, None), ("bay", "A", 51_000, 3),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        "Scope export\nTime (ms);VA (kV)\n0,0;1,5\n0,25;-2,0\n",
        "Time S,Va (K V),\n0,1.5,\n0.00025,-2,\n",
        "time_s,VA （kV）\n0,1.5\n0.00025,-2\n",
        "Date,Time,VA (V)\n2026-03-02,10:00:00.00000,1500\n2026-03-02,10:00:00.00025,-2000\n",
    ],
)
def test_csv_may_have_titles_decimal_commas_or_its_date_apart(house, write, text):
    ingest(house, "waveforms", write("r.csv", text), start="2026-03-02T10:00")
    assert query(house, "select ts::varchar, value from waveform_samples order by ts") == [
        ("2026-03-02 10:00:00+00", 1500),
        ("2026-03-02 10:00:00.00025+00", -2000),
    ]


def test_bad_csv_is_refused_with_its_remedy(house, write):
    files = {
        "t,VA\n0,1\n0.001,2\n": "Give the time of its zero with --start",
        "t,VA\n1772445600,1\n1772445600,2\n": "sample 2 is no later",
        "t,VA\n0,1\n0.001,high\n": 'line 3, column "VA": "high" is not a number',
        "t,VA\n0,1\n0.001\n": "line 3: the row has 1 values",
        "t,VA\n1772445600000,1\n": "too large for seconds",
        "VA,VB\n1,2\n": 'needs a column "ts"',
        "ts,VA\n": "no samples",
    }
    with pytest.raises(GridhouseError) as refusal:
        ingest(house, "waveforms", [write(f"{n}.csv", text) for n, text in enumerate(files)])
    for message, line in zip(files.values(), str(refusal.value).splitlines()[:-1], strict=True):
        assert message in line


def test_absurd_rates_and_values_are_refused_with_the_limit(house, tmp_path):
    specs = {
        "faster than the limit of 100 MHz": Spec(ROWS, rates=[(1e15, 4)]),
        "longer than the limit of 366 days": Spec(ROWS, rates=[(1e-320, 4)]),
        "channel 1 has a value beyond the limit of 1e+15": Spec(ROWS, gain=1e30),
        "beyond the limit of 3.4e+38": Spec(ROWS, gain=1e300, unit="Hz"),
    }
    with pytest.raises(GridhouseError) as refusal:
        ingest(house, "waveforms", [s.write(tmp_path / f"{n}.cfg") for n, s in enumerate(specs.values())])
    for message, line in zip(specs, str(refusal.value).splitlines()[:-1], strict=True):
        assert message in line


def test_a_feeder_must_be_a_tree(house, write):
    with pytest.raises(GridhouseError, match=r'(?s)The parent of c is "z".*form a loop'):
        ingest(
            house,
            "feeder",
            write("f.csv", "sensor_id,parent_sensor_id,section\na,b,trunk\nb,a,trunk\nc,z,x\n"),
        )


def feeder_table(*sections):
    rows = (
        f"s{number},{f's{number - 1}' if number else ''},{name}\n" for number, name in enumerate(sections)
    )
    return "sensor_id,parent_sensor_id,section\n" + "".join(rows)


def test_the_trunk_is_known_in_any_case_and_width(house, write):
    ingest(
        house, "feeder", write("f.csv", feeder_table("Trunk.", "ＴＲＵＮＫ", "ｔｒｕｎｋ", "east", "spur"))
    )
    stored = query(house, "select section from feeder_sensors order by sensor_id")
    assert [name for (name,) in stored] == ["trunk", "trunk", "trunk", "east", "spur"]


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        (("trunk", "turnk", "Trunk line"), '(?s)"Trunk line" is taken for a lateral.*"turnk" is taken'),
        (("main", "main", "east"), '"main" begins at the head'),
        (
            ("trunk", "Stamm", "trunk", "East", "east"),
            '(?s)"East" and "east" are taken.*"Stamm" feeds the trunk',
        ),
    ],
)
def test_a_section_that_may_be_misread_is_warned_of(house, write, capsys, sections, cause):
    ingest(house, "feeder", write("f.csv", feeder_table(*sections)))
    assert re.search(cause, capsys.readouterr().err)


def test_the_views_give_rms_thd_and_sequences(house, write):
    seconds = np.arange(400) / 3000
    angle = 2 * np.pi * 59.3 * seconds + 0.3
    volts = np.sqrt(2) * (
        100 * np.cos(angle - SHIFTS) + 7 * np.cos(angle + SHIFTS + 1) + 3 * np.cos(angle - 2)
    )
    amperes = np.sqrt(2) * (10 * np.cos(angle - SHIFTS) + np.cos(5 * (angle - SHIFTS)))
    ingest(
        house, "waveforms", write("r.csv", as_csv(seconds, np.vstack([amperes, volts]))), start="2026-03-02"
    )
    assert query(house, "select frequency_hz, sample_rate_hz from records") == [
        (pytest.approx(59.3, abs=0.005), 3000)
    ]
    cycles = np.array(query(house, "select rms, thd, angle_deg from waveform_cycles where channel = 1"))
    assert len(cycles) == 8
    np.testing.assert_allclose(
        cycles[:-1], np.broadcast_to([101**0.5, 0.1, np.degrees(0.3)], (7, 3)), rtol=0.02
    )
    sequences = query(
        house,
        "select positive_rms, negative_rms, zero_rms from waveform_sequences where quantity = 'voltage'",
    )
    np.testing.assert_allclose(sequences, np.broadcast_to([100, 7, 3], (8, 3)), atol=0.01)
