"""Each refusal's remedy is taken from its message and followed. What is then read must be right."""

import pytest
from staged_files import advised


def frames(counts, header="time,Elm MW", row="{ts},{n}"):
    """So many rows under each second's stamp, with values that count up."""
    stamps = [f"2025-03-14 09:00:0{second}" for second, count in enumerate(counts) for _ in range(count)]
    return "\n".join([header, *(row.format(ts=ts, n=n) for n, ts in enumerate(stamps))])


def twice(header, *rows):
    """The rows at each of two times."""
    return "\n".join([f"time,{header}", *(f"2025-03-14 09:0{m},{row}" for m in (0, 5) for row in rows)])


def newest_first(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


SPREAD = "list(epoch(ts) % 60 order by p_mw)"
SPREAD_TIMES = [[n / 4 for n in range(2, 13)]]
LOCAL_HOURS = "time,Elm MW\n" + "".join(
    f"2025-10-26 0{h}:00,{n}\n" for n, h in enumerate([0, 1, 2, 2, 3, 4, 5])
)
PHASORS = "V mag [V],V ang [deg],I mag,I ang [deg]"
CASES = {
    "coarse times": (frames([2, 4, 4, 1]), {}, ["rate"], SPREAD, SPREAD_TIMES),
    "coarse and plain": (
        frames([2, 4, 4, 1], "ts,sensor,p_mw", "{ts},a,{n}"),
        {},
        ["rate"],
        SPREAD,
        SPREAD_TIMES,
    ),
    "coarse and long": (
        frames([2, 4, 4, 1], "ts,tag,value", "{ts},MW,{n}"),
        {},
        ["rate"],
        SPREAD,
        SPREAD_TIMES,
    ),
    "coarse, newest first": (newest_first(frames([2, 4, 4, 1])), {}, ["rate"], SPREAD, SPREAD_TIMES),
    "wrong rate": (frames([2, 4, 4, 1]), {"rate": 30}, ["rate"], SPREAD, SPREAD_TIMES),
    "unread id": (
        twice("Route,Flow (MW)", "East,1", "West,2"),
        {},
        ["rename"],
        "distinct sensor_id, p_mw",
        [("East", 1), ("West", 2)],
    ),
    "unread number": (
        twice("PTID,MW", "61,1", "62,2"),
        {},
        ["rename"],
        "distinct sensor_id, p_mw",
        [("61", 1), ("62", 2)],
    ),
    "unread terminal": (
        twice("station,Bay,p_mw", "a,x,1", "a,y,2"),
        {},
        ["rename"],
        "distinct terminal, p_mw",
        [("x", 1), ("y", 2)],
    ),
    "two unread ids": (
        twice("Works,Bay,MW", "a,x,1", "a,y,2", "b,x,3", "b,y,4"),
        {},
        ["rename"],
        "distinct sensor_id || terminal, p_mw",
        [("ax", 1), ("ay", 2), ("bx", 3), ("by", 4)],
    ),
    "unread time": (
        twice("Taken,MW", "2025-03-14 08:00,1", "2025-03-14 08:30,2"),
        {},
        ["rename"],
        "clock, p_mw",
        [("08:00:00", 1), ("08:30:00", 2)],
    ),
    "both passes": (
        LOCAL_HOURS,
        {"timezone": "Europe/Madrid", "repeated_hour": "later"},
        ["repeated_hour"],
        "list(hour(ts) order by p_mw)",
        [[22, 23, 0, 1, 2, 3, 4]],
    ),
    "no time column": (
        "Read on,MW\n2025-03-14,1",
        {},
        ["rename"],
        "clock",
        ["00:00:00"],
    ),
    "spreadsheet days": ("time,MW\n45730.375,1", {}, ["time_format"], "moment", ["2025-03-14 09:00:00"]),
    "time of day": ("time,MW\n11:00:01,1", {}, ["start"], "moment", ["2026-03-02 11:00:01"]),
    "repeated name": (
        twice("MW,MW", "1,2"),
        {},
        ["rename"],
        "distinct sensor_id, p_mw",
        [("North", 1), ("South", 2)],
    ),
    "no measurement": (twice("Reading 7", "1.5"), {}, ["rename"], "distinct p_mw", [1.5]),
    "deviation": (twice("F [mHz]", "-20"), {}, ["nominal_hz"], "distinct frequency_hz", [49.98]),
    "per unit": (
        twice("sensor,frequency_hz", "a,0.999"),
        {},
        ["nominal_hz"],
        "distinct frequency_hz",
        [49.95],
    ),
    "millihertz": (twice("Frequency", "49980"), {}, ["unit"], "distinct frequency_hz", [49.98]),
    "watts": (twice("sensor,p_mw", "a,26e7"), {}, ["unit"], "distinct sensor_id, p_mw", [("a", 260)]),
    "watts and vars": (
        twice("Elm MW,Elm MVAR", "26e7,4e5"),
        {},
        ["unit"],
        "distinct p_mw, q_mvar",
        [(260, 0.4)],
    ),
    "volts": (twice("Elm kV", "132000"), {}, ["unit"], "distinct v_kv", [132]),
    "status or power": (twice("P", "1"), {}, ["unit"], "distinct p_mw", [1]),
}


@pytest.mark.parametrize(("text", "given", "flags", "columns", "expected"), CASES.values(), ids=CASES)
def test_following_the_message_gives_the_right_readings(trial, text, given, flags, columns, expected):
    message = trial.refusal(text, **given).replace(f"not --rate {given.get('rate')}", "")
    assert trial.rows(text, columns, **given | advised(message, *flags)) == expected


def test_either_cause_of_a_factor_of_a_thousand_is_mended_by_its_own_option(trial):
    in_kilowatts = twice(f"{PHASORS},MW", "132000,60,1000,0,114315")
    in_kilovolts = twice(f"{PHASORS},MW", "132,60,1000,0,114.315")
    for text, choice in ((in_kilowatts, 0), (in_kilovolts, 1)):
        unit = advised(trial.refusal(text), "unit")["unit"][choice]
        assert trial.rows(text, "distinct v_kv, p_mw", unit=[unit]) == [(132, 114.315)]


def test_local_times_read_as_utc_show_by_their_repeated_hour(trial):
    options = advised(trial.refusal(LOCAL_HOURS), "repeated_hour") | {"timezone": "Europe/Madrid"}
    assert trial.rows(LOCAL_HOURS, "count(*)", **options) == [7]


def test_a_column_of_names_is_a_sensor_even_where_no_times_clash(trial):
    text = "time,Line Name,MW\n" + "".join(f"2025-03-14 09:0{n},{'ab'[n % 2]}x,{n}\n" for n in range(4))
    as_sensors, left_out = advised(trial.refusal(text), "rename")["rename"]
    assert trial.rows(text, "distinct sensor_id", rename=[as_sensors]) == ["ax", "bx"]
    assert trial.rows(text, "distinct sensor_id", rename=[left_out]) == ["site"]


def test_a_few_corrections_pass_and_many_need_keep_last(trial):
    def revised(count):
        minutes = [*range(40), *range(count)]
        return "time,MW\n" + "".join(
            f"2025-03-14 09:{minute:02}:07,{n}\n" for n, minute in enumerate(minutes)
        )

    assert trial.stage(revised(3)).counts.corrected == 3
    assert "--keep-last" in trial.refusal(revised(4))
    assert trial.rows(revised(4), "min(p_mw), max(p_mw)", keep_last=True) == [(4, 43)]


def test_a_renamed_column_keeps_its_unit(trial):
    assert trial.rows(twice("sensor,Sent (kW)", "a,1500"), "distinct p_mw", rename=["Sent (kW)=p_mw"]) == [
        1.5
    ]


def test_rows_with_no_times_are_counted_for_each_sensor(trial):
    found = trial.rows("sensor,p_mw\na,1\nb,2\na,3\nb,4", "p_mw, clock", start="2025-03-14", rate=1)
    assert found == [(1, "00:00:00"), (2, "00:00:00"), (3, "00:00:01"), (4, "00:00:01")]


@pytest.mark.parametrize(
    ("text", "options", "message", "not_offered"),
    [
        ("time,MW\n0.033,1", {}, "--start", "excel"),
        ("time,MW\n11:00:01,1", {"time_format": "%H:%M:%S"}, "--start", "excel"),
        (twice("MW", "1"), {"start": "2025-03-14"}, "Leave out --start", "number"),
        (twice("MW", *"12345"), {}, "--keep-last", "--rate"),
        ("date,MW\n" + "".join(f"2025-03-14,{n}\n" for n in range(48)), {}, "--keep-last", "--rate"),
        ("MW\n1\n2\n", {"start": "2025-03-14"}, "has no times", "--rate 2"),
        (twice("MW,quality", "1,0", "2,1"), {}, "--good-marks", "--rate"),
    ],
)
def test_no_remedy_is_offered_that_would_misread(trial, text, options, message, not_offered):
    refusal = trial.refusal(text, **options)
    assert message in refusal
    assert not_offered not in refusal
