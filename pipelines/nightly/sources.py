"""A source's saved options, as `[source.NAME]` in gridhouse.toml. A source is a system whose exports are alike."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...warehouse import Folder, GridhouseError
from ..common.settings import require, require_one_of, setting_names
from ..ingest.kinds import kind_module
from .config import DEFAULT_PATH, config_text, read_config

_OF_ONE_FILE = ("start",)


def with_saved_options(
    name: str, kind: str, given: Mapping[str, Any], config: Folder = DEFAULT_PATH
) -> dict[str, Any]:
    """The source's options, overruled by those that are given."""
    require(Path(config).is_file(), f"There is no {config}. Save the options first, with --save-as {name}.")
    sources = read_config(config).sources
    require_one_of(name, sources, f"source in {config}")
    return sources[name].options_for(kind) | _stated(given)


def save_options(name: str, kind: str, given: Mapping[str, Any], config: Folder = DEFAULT_PATH) -> None:
    """Those of the options that say how to read a file. The rest of gridhouse.toml stays as it is."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    path = Path(config)
    names = set(setting_names(kind_module(kind).Options)) - set(_OF_ONE_FILE)
    entry = {"kind": kind} | {
        key: _relative(value, path.resolve().parent) if isinstance(value, Path) else value
        for key, value in _stated(given).items()
        if key in names
    }
    try:
        document = tomlkit.parse(config_text(path.read_bytes())) if path.exists() else tomlkit.document()
    except TOMLKitError as error:
        raise GridhouseError(f"{path.name}: {error}. Correct it. The options were not saved.") from None
    document.setdefault("source", tomlkit.table(is_super_table=True))[name] = entry
    draft = path.with_name(f".{path.name}.new")
    draft.write_bytes(tomlkit.dumps(document).encode())
    if path.exists():
        shutil.copymode(path, draft)  # It may hold a password.
    draft.replace(path.resolve())


def _stated(given: Mapping[str, Any]) -> dict[str, Any]:
    """Without what the command line passes for an option that was left out."""
    return {
        key: value for key, value in given.items() if not (value is None or value is False or value == [])
    }


def _relative(file: Path, base: Path) -> str:
    """Paths in gridhouse.toml are relative to it."""
    file = file.resolve()
    return (file.relative_to(base) if file.is_relative_to(base) else file).as_posix()
