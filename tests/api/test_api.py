import inspect
import json
from dataclasses import fields
from pathlib import Path
from typing import get_type_hints

import pytest
from grids import steady

import gridhouse.cli.main  # noqa: F401  It adds the commands.
from gridhouse.api import Gridhouse, GridhouseError
from gridhouse.api.options import IngestOptions
from gridhouse.api.wording import in_arguments
from gridhouse.cli.reference import commands
from gridhouse.pipelines.ingest.kinds import KINDS, kind_module

EVERYTHING = "select ts, sensor_id, terminal, p_mw from readings order by all"


def test_every_command_is_a_documented_method():
    for name, _ in commands():
        assert inspect.getdoc(getattr(Gridhouse, name.split()[0]))


def test_the_typed_options_are_those_of_the_loaders():
    taken = {field.name for kind in KINDS for field in fields(kind_module(kind).Options)}
    assert set(get_type_hints(IngestOptions)) == taken


def test_tables_in_memory_load_as_a_file_does(tmp_path):
    frame = steady(5)
    frame.write_csv(tmp_path / "r.csv")
    pandas = frame.to_pandas()
    forms = {
        "file": tmp_path / "r.csv",
        "polars": frame,
        "arrow": frame.to_arrow(),
        "pandas with times as its index": pandas.set_index("ts").rename_axis(None),
        "pandas with shuffled row numbers": pandas.sample(frac=1, random_state=0),
    }
    expected = sorted(frame.iter_rows())
    for name, data in forms.items():
        house = Gridhouse(tmp_path / name)
        house.ingest("readings", data)
        assert house.sql(EVERYTHING).pl().rows() == expected, name


def test_a_table_is_known_again_by_its_content_or_its_name(house):
    north, frame = Gridhouse(house), steady(5)
    assert "10 added" in repr(north.ingest("readings", frame, dry_run=True)) and not house.exists()
    (first,) = north.ingest("readings", frame)
    assert north.ingest("readings", frame)[0].counts is None
    north.undo(first.path)
    north.ingest("readings", frame, name="march")
    north.ingest("readings", frame.head(3), name="march", replace=True)
    assert north.sql("select count(*) from readings").fetchall() == [(3,)]
    assert north.verify().is_sound and not first.path.parent.exists()


def test_an_error_names_the_argument_that_mends_it(house, write):
    north, path = Gridhouse(house), write("u.csv", "ts,sensor_id,p_mw\n03/04/2026 10:00,<b>,1\n")
    with pytest.raises(GridhouseError, match='date_order="dmy"') as refusal:
        north.ingest("readings", path)
    assert "--" not in str(refusal.value)
    shown = north.ingest("readings", path, date_order="dmy")._repr_html_()
    assert "&lt;b&gt;" in shown and "<b>" not in shown
    assert north.sql("select month(ts) from readings where p_mw = $p", {"p": 1}).fetchall() == [(4,)]
    with pytest.raises(GridhouseError, match="no_such_table"):
        north.sql("from no_such_table")


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Pass --date-order dmy or --date-order mdy.", 'Pass date_order="dmy" or date_order="mdy".'),
        ("--from must come before --to.", "`start` must come before `end`."),
        ("Pass --skip-bad-rows to go on, or --rate 30.", "Pass skip_bad_rows=True to go on, or rate=30."),
        ('Use --rename "P tot=p_mw".', 'Use rename=["P tot=p_mw"].'),
        ("Load one with `gridhouse ingest grid`.", 'Load one with `ingest("grid", …)`.'),
        ("Run `gridhouse verify --repair`.", "Run `verify(repair=True)`."),
        ('a--b.csv: "--none--" is no number.', 'a--b.csv: "--none--" is no number.'),
    ],
)
def test_flags_become_arguments_and_users_text_stays(message, reworded):
    assert in_arguments(message) == reworded


def test_the_example_notebook_names_its_outages(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cells = json.loads((Path(__file__).parents[2] / "docs/example.ipynb").read_text())["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    scores = names["house"].evaluate_incidents()
    (outages,) = (row for row in scores if row.kind == "line_outage")
    assert outages.named_first > outages.known / 2
    assert "<th>named_first</th>" in scores._repr_html_()
    assert "readings" in str(names["house"].status())
