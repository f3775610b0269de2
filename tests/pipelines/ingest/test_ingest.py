import gzip
from datetime import UTC, datetime

import pytest
from grids import case_text, matpower_case, pypower_case, rows

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.init import init
from gridhouse.warehouse import GridhouseError
from gridhouse.warehouse.upsert import Counts

HEADER = "ts,bus_id,branch_id,p_mw,q_mvar\n"
TRIANGLE = case_text([(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.1)])


def files_of(house):
    return {
        path: path.read_bytes() for path in house.rglob("*") if path.is_file() and "lock" not in path.name
    }


def test_grid_values_equal_the_file(house):
    case = pypower_case(matpower_case("case300"))
    ingest(house, "grid", matpower_case("case300"))
    stored = rows(
        house,
        "select from_bus_id::int, to_bus_id::int, r_pu, x_pu, charging_pu from branches order by branch_id::int",
    )
    assert stored == [pytest.approx(row) for row in case["branch"][:, :5].tolist()]
    assert rows(house, "select sum(load_mw), sum(shunt_mvar) from buses")[0] == pytest.approx(
        case["bus"][:, [2, 5]].sum(axis=0)
    )


def test_a_second_ingest_of_a_file_changes_nothing(house, write):
    path = write("r.csv", HEADER + "2026-01-05T00:00:00Z,007,1,1.5,2\n")
    ingest(house, "readings", path)
    before = files_of(house)
    assert ingest(house, "readings", path)[0].counts is None
    assert files_of(house) == before
    assert rows(house, "select sensor_id, p_mw from readings") == [("007", 1.5)]


def test_corrections_win_and_every_row_is_counted(house, write):
    first = write("a.csv", HEADER + "".join(f"2026-01-05T00:0{n}:00Z,1,1,{n},\n" for n in range(4)))
    later = [(1, 1), (2, 20), (5, 5), (5, 5), (6, 6), (6, 60)]
    second = write(
        "b.csv.gz",
        gzip.compress((HEADER + "".join(f"2026-01-05T00:0{n}:00Z,1,1,{p},\n" for n, p in later)).encode()),
    )
    ingest(house, "readings", first)
    assert ingest(house, "readings", second)[0].counts == Counts(added=2, corrected=2, repeated=2)
    ingest(house, "readings", first.parent)  # The old file must not undo the correction.
    assert rows(house, "select list(p_mw order by ts) from readings") == [([0, 1, 20, 3, 5, 60],)]


@pytest.mark.parametrize(
    ("columns", "values", "options", "apparent_mva"),
    [
        ("v_pu,i_pu", "1.05,2", {}, 210),
        ("v_pu,i_pu", "1.05,2", {"base_mva": 10}, 21),
        ("v_kv,i_a", "110,500", {}, 3**0.5 * 55),
        ("v_kv,i_a", "63.5,500", {"voltage": "line-to-neutral"}, 3 * 31.75),
        ("v_kv,i_a,phase", "63.5,500,a", {}, 31.75),
    ],
)
def test_phasors_give_power(house, write, columns, values, options, apparent_mva):
    ingest(house, "grid", write("g.m", TRIANGLE))
    text = f"ts,bus_id,branch_id,v_angle_deg,i_angle_deg,{columns}\n2026-01-05,1,1,10,-50,{values}\n"
    ingest(house, "readings", write("r.csv", text), **options)
    assert rows(house, "select p_mw, q_mvar from readings")[0] == pytest.approx(
        (apparent_mva / 2, apparent_mva * 3**0.5 / 2)
    )


def test_every_problem_is_reported_at_once_and_nothing_loads(house, write, cli):
    ingest(house, "grid", write("g.m", TRIANGLE))
    good = write("good.csv", HEADER + "2026-01-05,1,1,1,1\n")
    lines = [
        "2026-01-05,1,1,12x,1",
        "",
        "soon,1,1,1,1",
        "2026-01-06,9,1,1,1",
        "2026-01-07,1,2,1,1",
        "2026-01-08,1,1",
        ",1,8,inf,1_0",
    ]
    done = cli("ingest", "readings", good, write("bad.csv", HEADER + "\n".join(lines)))
    assert done.returncode == 1
    for expected in [
        'bad.csv, line 2, column "p_mw": "12x" is not a number. Write',
        'line 4, column "ts": "soon"',
        'line 5, column "bus_id": "9" is not a bus',
        'line 6, column "branch_id": "2" is a branch that does not end',
        "line 7: the row has 3 values",
        *(f'line 8, column "{name}"' for name in ("ts", "branch_id", "p_mw", "q_mvar")),
        "Nothing was loaded.",
    ]:
        assert expected in done.stderr
    assert "Traceback" not in done.stderr
    assert rows(house, "select count(*) from readings") == [(0,)]
    assert rows(house, "select status from runs order by run_id") == [("succeeded",), ("failed",)]


@pytest.mark.parametrize(
    ("kind", "name", "text", "message"),
    [
        ("readings", "r.csv", "", "is empty"),
        (
            "readings",
            "r.csv",
            "ts,bus_id,v_pu,v_angle_deg,i_pu,i_angle_deg\n2026-01-05,1,1,0,1,0\n",
            "--base-mva",
        ),
        ("readings", "r.csv", "ts,bus_id,v_pu,i_pu\n2026-01-05,1,1,1\n", "both phasors"),
        ("readings", "r.parquet", "not parquet", "Parquet"),
        ("switching", "s.csv", "ts,branch_id,in_service\n2026-01-05,1,0\n", "needs its grid"),
        ("grid", "g.m", "disp('hello')", "g.m"),
        ("grid", "g.m", case_text([(1, 2, 0.1)], buses=[1, 3]), "g.m"),
    ],
)
def test_unusable_files_are_refused(house, write, kind, name, text, message):
    with pytest.raises(GridhouseError, match=message):
        ingest(house, kind, write(name, text))


def test_times_without_a_zone_follow_the_warehouse(house, write):
    init(house, "Europe/Madrid")
    ingest(
        house,
        "readings",
        write("r.csv", HEADER + "2026-07-01 00:30:00,1,1,1,1\n2026-07-01T00:30:00Z,1,1,1,1\n"),
    )
    assert rows(house, "select ts, day(local_day(ts)) from readings order by ts") == [
        (datetime(2026, 6, 30, 22, 30, tzinfo=UTC), 1),
        (datetime(2026, 7, 1, 0, 30, tzinfo=UTC), 1),
    ]
