"""`ingest feeder`: where each waveform sensor lies on a radial feeder."""

import unicodedata
from collections.abc import Iterator
from difflib import SequenceMatcher
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from ....udfs.waveforms.feeder import TRUNK
from ....warehouse import GridhouseError
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common.progress import warn
from ...common.tabular import SUFFIXES, Field, Layout, load_table
from ...common.tabular import TableOptions as Options
from ...common.tabular.cells import plain

__all__ = ["SUFFIXES", "Options", "finish", "load"]

FIELDS = (
    Field("sensor_id", "text", required=True, synonyms=("sensor",)),
    Field("parent_sensor_id", "text", synonyms=("parent", "parent_id", "parent_sensor")),
    Field("section", "text", required=True, synonyms=("lateral",)),
)
# In any case, in ordinary or full-width letters, and with any spaces or punctuation.
_FULL_WIDTH = "".join(unicodedata.lookup(f"FULLWIDTH LATIN SMALL LETTER {letter}") for letter in TRUNK)
_IS_TRUNK = f"regexp_replace(translate(lower(section), '{_FULL_WIDTH}', '{TRUNK}'), '[^\\pL\\pN]', '', 'g') = '{TRUNK}'"
_ALIKE = 0.8  # Of two words of five letters, those that differ in one letter, or in the order of two.


def load(run: Run, path: Path, options: Options) -> Counts:
    def layout(present: set[str]) -> Layout:
        if "parent_sensor_id" not in present:
            raise GridhouseError(f'{path.name}, line 1: no column "parent_sensor_id". Add or rename one.')
        return Layout(f"sensor_id, parent_sensor_id, if({_IS_TRUNK}, '{TRUNK}', section) as section")

    return load_table(run, "feeder_sensors", path, FIELDS, layout, options)


def finish(run: Run) -> None:
    """Refuse what is not a tree, and warn of doubtful sections. A parent may come in another file of the same load."""
    rows = run.db.execute(
        "select sensor_id, parent_sensor_id, section from feeder_sensors order by 1"
    ).fetchall()
    parents, sections = {row[0]: row[1] for row in rows}, {row[0]: row[2] for row in rows}
    problems = [
        f'The parent of {sensor} is "{parent}", which has no row. Add one, or leave the parent empty.'
        for sensor, parent in parents.items()
        if parent is not None and parent not in parents
    ]
    try:
        TopologicalSorter({sensor: [parent] for sensor, parent in parents.items()}).prepare()
    except CycleError as error:
        problems.append(f"Sensors {' > '.join(error.args[1])} form a loop. Give the feeder's head no parent.")
    if problems:
        raise GridhouseError("\n".join([*problems[:20], "Nothing was loaded."]))
    for doubt in dict.fromkeys([*_doubtful_names(set(sections.values())), *_misplaced(parents, sections)]):
        warn(doubt)


def _doubtful_names(names: set[str]) -> Iterator[str]:
    """Any other word names a lateral, so a slip of spelling would silently make a new one."""
    spellings: dict[str, str] = {}
    for name in sorted(names - {TRUNK}):
        first = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        if TRUNK in plain(name) or SequenceMatcher(None, plain(name), TRUNK).ratio() >= _ALIKE:
            yield f'Section "{name}" is taken for a lateral. If it is the trunk, write trunk and load it again.'
        elif first != name:
            yield f'Sections "{first}" and "{name}" are taken for two laterals. If they are one, spell them alike.'


def _misplaced(parents: dict[str, str | None], sections: dict[str, str]) -> Iterator[str]:
    """Another word for the trunk, such as "main", shows by what it feeds."""
    for sensor, parent in parents.items():
        if parent not in sections or sections[parent] in (TRUNK, sections[sensor]):
            continue
        feeding = sections[parent]
        if sections[sensor] == TRUNK:
            yield f'Section "{feeding}" feeds the trunk, which no lateral does. Write trunk, or correct the parents.'
        elif any(sections[head] == feeding for head in parents if parents[head] is None):
            yield f'Section "{feeding}" begins at the head and feeds others. If it is the trunk, write trunk.'
