"""Spliced Parquet files, read by three libraries."""

import io

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridhouse.warehouse.splicing import Splicer


def spliced(parts):
    splicer = Splicer(file := io.BytesIO())
    for part in parts:
        splicer.append(part)
    splicer.finish()
    return file


def written(table, **options):
    pq.write_table(table, file := io.BytesIO(), **options)
    return file


@pytest.mark.parametrize("row_group_size", [7, 1000])
def test_every_reader_gets_the_parts_rows_in_order_and_can_skip_by_statistics(tmp_path, row_group_size):
    random = np.random.default_rng(0)
    table = pa.table(
        {
            "ts": pa.array(np.arange(-100, 200), pa.timestamp("us", "UTC")),
            "number": np.arange(300),
            "name": random.choice(np.array(["Elm", "Ærø", None]), 300),
            "p_mw": random.normal(size=300),
            "nothing": pa.nulls(300, pa.float64()),
        }
    )
    parts = [
        written(table[start : start + 100], row_group_size=row_group_size, use_dictionary=start == 100)
        for start in (0, 100, 200)
    ]
    (path := tmp_path / "a.parquet").write_bytes(spliced([parts[0], spliced(parts[1:])]).getvalue())
    assert pq.read_table(path) == table
    assert pl.read_parquet(path).equals(pl.DataFrame(table))
    late = duckdb.sql(f"select file_row_number, name, p_mw from '{path}' where number >= 150").fetchall()
    assert late == pl.DataFrame(table)[150:].select("number", "name", "p_mw").rows()


def test_a_page_index_is_refused_since_its_offsets_would_be_wrong():
    with pytest.raises(ValueError, match="page index"):
        spliced([written(pa.table({"number": [1]}), write_page_index=True)])
