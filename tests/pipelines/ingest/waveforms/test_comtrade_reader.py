from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from comtrade_files import Spec
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhouse.pipelines.ingest.waveforms import recording
from gridhouse.pipelines.ingest.waveforms.comtrade import read_comtrade
from gridhouse.pipelines.ingest.waveforms.recording import Channel, Options
from gridhouse.pipelines.ingest.waveforms.sensors import assign_roles
from gridhouse.warehouse import GridhouseError

ROWS = [[n, -n, 2 * n] for n in range(10)]
START = datetime(2026, 3, 2, 10, 0, 0, 250_000, UTC)


def read(path, zone=UTC, **options):
    found = read_comtrade(path, zone, Options(**options))
    blocks = list(found.blocks)
    return found, *(
        np.hstack([getattr(b, name) for b in blocks]) for name in ("offsets_s", "samples", "states")
    )


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize("revision", [1991, 1997, 1999, 2001, 2013])
@settings(max_examples=6)
@given(data=st.data())
def test_every_revision_and_type_round_trips(tmp_path_factory, monkeypatch, revision, data_type, data):
    monkeypatch.setattr(recording, "_BLOCK_SAMPLES", 4)
    width, statuses = data.draw(st.integers(1, 3)), data.draw(st.sampled_from([0, 1, 16, 17]))
    bound = 2**31 - 1 if data_type == "BINARY32" else 32767
    row = st.lists(st.none() | st.integers(-bound, bound), min_size=width, max_size=width)
    rows = data.draw(st.lists(row, min_size=2, max_size=12))
    states = np.random.default_rng(len(rows)).random((len(rows), statuses)) < 0.5
    gain, offset = data.draw(st.floats(1e-3, 1e3)), data.draw(st.floats(-10, 10))
    cut = data.draw(st.integers(1, len(rows) - 1))
    steps = np.where(np.arange(len(rows) - 1) < cut, 250, 1000)
    stamps = [0, *np.cumsum(steps).tolist()]
    rates = data.draw(st.sampled_from([[(4000, cut), (1000, len(rows))], []]))
    spec = Spec(rows, states.tolist(), revision, data_type, rates, stamps, gain=gain, offset=offset)
    name = data.draw(st.sampled_from(["r.cfg", "R.CFG", "r.cff"]))
    found, offsets, samples, read_states = read(spec.write(tmp_path_factory.mktemp("record") / name))
    assert (found.started_at, found.format) == (START, f"COMTRADE {revision} {data_type}")
    np.testing.assert_allclose(samples, np.array(rows, float).T * gain + offset, rtol=1e-6, atol=1e-30)
    np.testing.assert_allclose(offsets, np.array(stamps) / 1e6, atol=1e-12)
    assert (read_states == states.T).all()


@settings(max_examples=150)
@given(
    st.sampled_from(["ASCII", "BINARY"]),
    st.integers(0, 10**6),
    st.sampled_from([b"", b",", b"\n", b"-", b"9" * 12, b"\xff", b"e99"]),
)
def test_a_damaged_record_is_read_or_refused_in_words(tmp_path_factory, data_type, place, damage):
    path = Spec(ROWS, revision=2013, data_type=data_type).write(tmp_path_factory.mktemp("damaged") / "r.cff")
    content = path.read_bytes()
    place = place * 7919 % len(content)
    path.write_bytes(content[:place] + damage + content[place + 1 :])
    with suppress(GridhouseError):
        _, offsets, samples, _ = read(path)
        assert samples.shape == (3, len(offsets))
        assert len(offsets) <= len(ROWS)


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_a_truncated_record_is_refused_with_both_counts(tmp_path, data_type):
    path = Spec(ROWS, data_type=data_type).write(tmp_path / "r.cfg")
    path.with_suffix(".dat").write_bytes(path.with_suffix(".dat").read_bytes()[:-7])
    with pytest.raises(GridhouseError, match=r"declares 10 samples, and r\.dat holds 9: it is truncated"):
        read(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"1000,10", b"1000,9000000000", r"declares 9,000,000,000 samples, and r\.dat holds 10"),
        (b"1000,10", b"1000,1e300", "is 1e300, and the limit is 9,999,999,999"),
        (b"50\r\n1\r", b"50\r\n5000000\r", "number of rates is 5000000, and the limit is 999"),
        (b"3,3A", b"9000,9000A", "declares 9,000 channels, and only"),
        (b"3,3A", b"900000,900000A", "is 900000, and the limit is 20,000"),
        (b"3,3A", b"4,3A", "do not make 4"),
        (b"0.5", b"0,5", "line 3: an analog channel has 14 fields"),
        (b"0.5", b"half", 'line 3: the multiplier is "half"'),
        (b"BINARY32", b"BINARY", "do not count up"),
        (b"BINARY32", b"HEX", 'the data type is "HEX"'),
        (b"02/03", b"32/13", "is not a date and time"),
        (b"1000,10", b"0,10", "time stamp of sample 2 is missing or no later"),
    ],
)
def test_a_header_that_cannot_be_right_is_refused(tmp_path, old, new, message):
    path = Spec(ROWS, data_type="BINARY32").write(tmp_path / "r.cfg")
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(GridhouseError, match=message):
        read(path)


def test_recorders_liberties_are_accepted(tmp_path, capsys):
    path = Spec(ROWS, rates=[(1000, 4), (500, 6)]).write(tmp_path / "own-counts.cfg")
    data = path.with_suffix(".dat")
    data.write_bytes(data.read_bytes().replace(b"\r\n", b",\n\n") + b"\x1a")
    assert read(path)[1][-1] == pytest.approx(0.004 + 0.010)
    assert len(read(Spec(ROWS, data_type="BINARY", rates=[(1000, 9)]).write(tmp_path / "more.cfg"))[1]) == 9
    assert "holds 10. The rest is left out" in capsys.readouterr().err
    stamps = [(2**32 - 250 + 100 * n) % 2**32 for n in range(10)]
    wrapping = Spec(ROWS, data_type="BINARY", rates=[], stamps=stamps, multiplier=2)
    np.testing.assert_allclose(read(wrapping.write(tmp_path / "wraps.cfg"))[1], np.arange(10) * 2e-4)


def test_values_are_primary_volts_and_amperes(tmp_path):
    found, _, samples, _ = read(Spec(ROWS, unit="kV", ratings="110,0.1,S").write(tmp_path / "r.cfg"))
    assert (found.channels[0].unit, samples[0, 2]) == ("V", pytest.approx(2 * 0.5 * 1100 * 1000))
    assert read(Spec(ROWS, ratings="110,0.1,P").write(tmp_path / "p.cfg"))[2][0, 2] == 1


def test_times_follow_the_zone_the_revision_and_nanoseconds(tmp_path):
    def start(zone=UTC, date_order=None, **spec):
        return read(Spec(ROWS, **spec).write(tmp_path / "r.cfg"), zone, date_order=date_order)[0].started_at

    madrid = ZoneInfo("Europe/Madrid")
    assert start(madrid) == START.replace(hour=9)
    assert start(madrid, revision=2013, time_code="-5h30") == START.replace(hour=15, minute=30)
    assert start(date_order="mdy") == START.replace(month=2, day=3)
    assert start(revision=1991, start="25/03/98,10:00:00.25") == START.replace(year=1998, day=25)
    fine = Spec(
        ROWS, revision=2013, start="02/03/2026,10:00:00.250000125", rates=[], stamps=list(range(0, 5000, 500))
    )
    np.testing.assert_allclose(read(fine.write(tmp_path / "ns.cfg"))[1][:2], [125e-9, 625e-9])


@pytest.mark.parametrize(
    ("station", "encoding"),
    [
        ("Estação São João", "cp1252"),
        ("Подстанция Южная", "cp1251"),
        ("Подстанция Южная", "cp866"),
        ("东山变电站", "gbk"),
        ("Umspannwerk Süd", "utf-16"),
    ],
)
def test_legacy_encodings_are_recognised(tmp_path, station, encoding):
    assert (
        read(Spec(ROWS, station=station, encoding=encoding).write(tmp_path / "r.cfg"))[0].station == station
    )


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        (
            "IA/A IB/A IC/A IN/A VA(kV)/V VB(kV)/V VC(kV)/V VS/V V1MEM/V FREQ/Hz",
            "x:A x:B x:C - x:A x:B x:C - - -",
        ),
        ("IR/A IS/A IT/A UR/V UY/V UB/V", "x:A x:B x:C x:A x:B x:C"),
        ("IL1/A IL2/A IL3/A U12/V U23/V U31/V", "x:A x:B x:C x:AB x:BC x:CA"),
        ("I1/A/7/1 I2/A/8/2 I3/A/9/3 U21/V/0/4 U32/V/1/5", "x:A x:B x:C x:AB x:BC"),
        ("Ia/A/1 Iв/A/1 Ic/A/1 3Io/A/0", "x:A x:B x:C -"),
        ("F1-IA/A/A F2-IB/A/B F3-IC/A/C Ia/A/_ Ib_Mag/A IR/A I1/A I2/A I0/A", "x:A x:B x:C - - - - - -"),
        (
            "ch1/A/R/bay1 ch2/A/R/bay2 ch3/A/S/bay1 ch4/A/S/bay2 ch5/A/T/bay1 ch6/A/T/bay2",
            "bay1:A bay2:A bay1:B bay2:B bay1:C bay2:C",
        ),
        ("n_IA/ s_IA/ n_IB/ s_IB/ n_IC/ s_IC/ n_VA/", "n:A s:A n:B s:B n:C s:C n:A"),
        ("iL1/A iL2/A iL3/A iE/A uL1E/V uL2E/V uL3E/V uEN/V", "x:A x:B x:C - x:A x:B x:C -"),
        ("IAW/A IBW/A ICW/A IAX/A IBX/A ICX/A", "W:A W:B W:C X:A X:B X:C"),
        ("Current_A/A Current_B/A Current_C/A Va-n/V Vb-n/V Vc-n/V", "x:A x:B x:C x:A x:B x:C"),
        ("voltage/ current/", "x:None x:None"),
    ],
)
def test_channels_are_grouped_into_sensors(channels, expected):
    """A channel is name/unit/phase/circuit."""
    roles = assign_roles([Channel(*text.split("/")) for text in channels.split()], "x")
    found = (
        f"{roles[p].sensor_id}:{roles[p].phase}" if p in roles else "-" for p in range(len(channels.split()))
    )
    assert " ".join(found) == expected
