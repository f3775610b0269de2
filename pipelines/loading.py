"""`ingest` as a person runs it: with a source's saved options, and with results brought up to date."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..warehouse import Folder, GridhouseError
from .ingest import Ingested, ingest

if TYPE_CHECKING:
    from .detect.rework import Reworked


@dataclass(frozen=True)
class Loaded:
    """`reworked` is what `replace` computed again. `not_saved` says why `save_as` failed, if it did."""

    files: list[Ingested]
    reworked: "Reworked | None"
    not_saved: GridhouseError | OSError | None


def load_files(
    warehouse: Folder,
    kind: str,
    paths: Folder | Iterable[Folder],
    *,
    source: str | None = None,
    save_as: str | None = None,
    config: Folder | None = None,
    **options: Any,
) -> Loaded:
    """`options` are those of `ingest`. The other stages are imported only if needed, since that is slow."""
    config, reworked, not_saved = Path(config or "gridhouse.toml"), None, None
    if source:
        from .nightly.sources import with_saved_options

        options = with_saved_options(source, kind, options, config)
    files = ingest(warehouse, kind, paths, **options)
    if options.get("replace") and not options.get("dry_run"):
        from .detect.rework import recompute

        reworked = recompute(warehouse)
    if save_as:
        from .nightly.sources import save_options

        try:
            save_options(save_as, kind, options, config)
        except (GridhouseError, OSError) as error:  # The files are loaded, and the caller must still say so.
            not_saved = error
    return Loaded(files, reworked, not_saved)
