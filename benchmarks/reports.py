"""The index of three years of reports, and a plot of one PMU's day beside plain Plotly."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import duckdb

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.report import report
from gridhouse.warehouse import Warehouse
from gridhouse.warehouse.commit import start_run

from .measuring import in_own_process, print_table
from .trials import scratch_house

LAST_DAY, DAYS, EVENTS_A_DAY = date(2026, 1, 5), 1096, 30
FRAMES = 30 * 86_400

_EVENTS = f"""
    select
        left(md5(n::varchar), 12) as event_id,
        'simulated' as method,
        ['line_outage', 'generator_trip', 'sag', 'disturbance', 'bad_data', 'meter'][1 + (hash(n) % 6)::int] as kind,
        timestamptz '{LAST_DAY} 23:00Z' - to_seconds(n * {86_400 // EVENTS_A_DAY}) as started_at,
        started_at as detected_at,
        started_at + interval 5 minutes as ended_at,
        case when hash(-n) % 200 = 0 then 'high' when hash(-n) % 20 = 1 then 'medium' else 'low' end as severity,
        if(kind = 'meter', null, (hash(n + 0.1) % 200)::varchar) as sensor_id,
        if(kind = 'line_outage', (hash(n + 0.2) % 500)::varchar, null) as branch_id,
        if(kind = 'meter', (hash(n + 0.3) % 5000)::varchar, null) as meter_id,
        'A simulated event.' as summary
    from range({DAYS * EVENTS_A_DAY}) as numbers(n)
"""
# One bus and two lines, with a dip of one frame.
_PMU_DAY = f"""
    select
        timestamptz '{LAST_DAY} 00:00Z' + to_microseconds(round(n * 1e6 / 30)::bigint) as ts,
        '1' as bus_id,
        line::varchar as branch_id,
        100 * line + 20 * sin(n / 4e5) + random() as p_mw,
        10 * line + random() as q_mvar,
        if(n = 1234567, 0.4, 1.02 + random() / 1000) as v_pu,
        sin(n / 1e5) * 30 as v_angle_deg,
        500 * line + random() as i_a,
        sin(n / 1e5) * 30 - 10 * line as i_angle_deg,
        60 + sin(n / 1e4) / 50 + random() / 500 as frequency_hz
    from range({FRAMES}) as frames(n), range(1, 3) as lines(line)
"""
_PLAIN_PLOTLY = """
from plotly.graph_objects import Figure, Scattergl
rows = duckdb.sql("select ts::timestamp as ts, v_pu from '{}' where branch_id = '1'").fetchnumpy()
Figure(Scattergl(x=rows["ts"], y=rows["v_pu"])).write_html({!r})
"""


def main() -> None:
    with scratch_house() as house:
        _index(house)
    with scratch_house() as house:
        _plots(house)


def _index(house: Path) -> None:
    with start_run(Warehouse.open_or_create(house), "benchmark") as run:
        run.append("events", _EVENTS)
    page = report(house, LAST_DAY)
    for age in range(1, DAYS):
        shutil.copy(page, page.with_name(f"{LAST_DAY - timedelta(age)}.html"))
    setup = (
        "from pathlib import Path\n"
        "from gridhouse.pipelines.report.daily import DailyReports\n"
        "from gridhouse.warehouse import Warehouse"
    )
    cost = in_own_process(
        f"DailyReports(Warehouse.open({str(house)!r}), Path({str(page.parent)!r})).write_index()", setup
    )
    size_kb = page.with_name("index.html").stat().st_size / 1000
    print_table(
        ["index.html", "Seconds", "Peak MB", "File, kB"],
        [[f"{DAYS:,} reports, {DAYS * EVENTS_A_DAY:,} events", cost.seconds, cost.peak_mb, size_kb]],
    )


def _plots(house: Path) -> None:
    readings, page, picture = (house.parent / name for name in ("day.parquet", "day.html", "day.png"))
    duckdb.execute(f"copy ({_PMU_DAY}) to '{readings}'")
    ingest(house, "readings", readings)
    ours = f"from gridhouse.pipelines.plot import plot\nplot({str(house)!r}, output={{!r}}, sensor='1')"
    rows = []
    for name, work, output in [
        ("`plot`, 14 series, as a page", ours.format(str(page)), page),
        ("`plot`, 14 series, as a PNG", ours.format(str(picture)), picture),
        (
            "Plain Plotly, one series, not thinned",
            "import duckdb" + _PLAIN_PLOTLY.format(readings, str(page)),
            page,
        ),
    ]:
        cost = in_own_process(work)
        rows.append([name, cost.seconds, cost.peak_mb, output.stat().st_size / 1e6])
    print_table([f"One PMU's day, {FRAMES:,} frames, with imports", "Seconds", "Peak MB", "File, MB"], rows)
