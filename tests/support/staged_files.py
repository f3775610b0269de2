"""Reading a small file as `ingest` would, but without a commit, which makes it quick."""

import re
import shlex

import pytest

from gridhouse.pipelines.common.settings import build_settings
from gridhouse.pipelines.ingest.job import kind_module, trial_run
from gridhouse.warehouse import GridhouseError
from gridhouse.warehouse.quoting import parquet_scan

REPEATABLE = ("rename", "unit", "missing")


class Trial:
    def __init__(self, run, folder):
        self.run, self._folder = run, folder

    def stage(self, content, kind="readings", name="site.csv", **options):
        path, loader = self._folder / name, kind_module(kind)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return loader.stage(self.run, path, build_settings(loader.Options, options, kind))

    def rows(self, content, columns, kind="readings", **options):
        """`moment` is the time in UTC as text, and `clock` its time of day."""
        scan = parquet_scan([self.stage(content, kind, **options).file.path])
        timed = f"select *, ts::timestamp::varchar as moment, moment[12:] as clock from {scan}"
        found = self.run.db.execute(f"select {columns} from ({timed}) order by all").fetchall()
        rounded = [tuple(round(v, 4) if isinstance(v, float) else v for v in row) for row in found]
        return [row[0] if len(row) == 1 else row for row in rounded]

    def refusal(self, content, kind="readings", **options):
        with pytest.raises(GridhouseError) as caught:
            self.stage(content, kind, **options)
        return str(caught.value)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    with trial_run() as run:
        yield Trial(run, tmp_path_factory.mktemp("files"))


def advised(message, *flags):
    """The values that a message gives those flags, as options. Of a flag with one value, the first."""
    options = {}
    for flag, value in re.findall(r'--([a-z-]+) ("[^"]*"|\S*[^\s.,])', message):
        if (name := flag.replace("-", "_")) in flags:
            (value,) = shlex.split(value)
            options[name] = (
                [*options.get(name, []), value] if name in REPEATABLE else options.get(name, value)
            )
    assert set(options) == set(flags), message
    return options
