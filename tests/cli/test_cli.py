import csv
import json
import subprocess
import sys

import openpyxl
import polars as pl
import pytest
from grids import awkward_readings, ingest_frame

import gridhouse.cli.main  # noqa: F401  It adds the commands.
from gridhouse.cli.reference import commands
from gridhouse.pipelines.export import export
from gridhouse.warehouse import GridhouseError, Warehouse

AWKWARD = (
    """select '=cmd()' as name, '-5' as id, 'a "b", c' as note, 1.5 as x, timestamptz '2026-01-05' as ts"""
)


@pytest.mark.parametrize(("name", "command"), dict(commands()).items())
def test_every_command_has_an_example(name, command):
    assert "Example: gridhouse" in command.help
    assert name in command.help.partition("Example:")[2]


def test_help_imports_nothing_heavy():
    code = (
        "import sys, gridhouse.cli.main; print(*{'duckdb', 'numpy', 'polars', 'pyarrow'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


def test_sql_prints_each_format_and_explains_errors(house, cli):
    Warehouse.open_or_create(house)
    assert list(csv.reader(cli("sql", AWKWARD, "--format", "csv").stdout.splitlines()))[1][:3] == [
        "'=cmd()",
        "-5",
        'a "b", c',
    ]
    assert json.loads(cli("sql", "--format", "json", input=AWKWARD).stdout)[0]["name"] == "=cmd()"
    assert "sensor_scores" in cli("sql", "show tables").stdout
    failed = cli("sql", "select lodf(1, 2)")
    assert (failed.returncode, failed.stderr) == (
        1,
        "There is no grid model. Load one with `gridhouse ingest grid`.\n",
    )


def test_exports_hold_the_rows(house, tmp_path):
    count = ingest_frame(house, awkward_readings(0, 20)).counts.added
    for name, read in (
        ("a.csv", pl.read_csv),
        ("a.csv.gz", pl.read_csv),
        ("a.parquet", pl.read_parquet),
        ("a.jsonl", pl.read_ndjson),
    ):
        assert export(house, "readings", tmp_path / name) == len(read(tmp_path / name)) == count
    export(house, AWKWARD, tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active[2]
    assert [cell.data_type for cell in cells] == ["s", "s", "s", "n", "d"]
    with pytest.raises(GridhouseError, match="unknown format"):
        export(house, "readings", tmp_path / "a.doc")


def test_status_shows_tables_gaps_and_runs(house, cli):
    ingest_frame(house, awkward_readings(0, 60))
    shown = cli("status").stdout
    assert "2026-01-05 00:17:00  2026-01-05 00:23:00" in shown
    assert "ingest readings  succeeded" in shown


def test_an_example_on_lines_gives_no_all_clear_without_a_grid(house, cli):
    ingest_frame(house, awkward_readings(0, 20))
    failed = cli("query", "blind_lines")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "no grid model" in failed.stderr
