"""Installations, consoles and files that are unusual, and must still get a right result or a clear message."""

import os

import pytest
from grids import ingest_frame, steady

from gridhouse.pipelines.common.tabular.limits import LONGEST_LINE
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.nightly.config import read_config
from gridhouse.udfs.arrays import compiled
from gridhouse.warehouse import GridhouseError


def test_a_kernel_compiles_where_no_cache_can_be_written(monkeypatch):
    from numba.core.caching import _CacheLocator

    def read_only(_locator):
        raise PermissionError

    monkeypatch.setattr(_CacheLocator, "ensure_cache_path", read_only)
    assert compiled(lambda value: value + 1)(2) == 3


def test_a_table_is_printed_to_a_file_under_a_windows_code_page(house, cli):
    ingest_frame(house, steady(2))
    done = cli("sql", "select 'Łódź' as bus", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, "Łódź" in done.stdout) == (0, True)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_an_overlong_line_is_refused_late_in_a_file(house, write, end):
    lines = ["ts,sensor_id,p_mw", *(f"2026-01-01 00:00,s{n},1" for n in range(5000))]
    path = write("long.csv", end.join([*lines, f"2026-01-01 00:00,{'x' * LONGEST_LINE},1", ""]))
    with pytest.raises(GridhouseError, match="line 5002: it is over"):
        ingest(house, "readings", path)


def test_a_configuration_in_a_code_page_is_refused(write):
    with pytest.raises(GridhouseError, match="line 2 is not UTF-8"):
        read_config(write("gridhouse.toml", "\nreports = 'Łódź'".encode("cp1250")))
