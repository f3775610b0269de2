"""Around powerio's reading of CGMES: gathering the profiles, checking the result, and adding what it omits."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import iterparse

from ..parts import Parts, Unreadable
from .cgmes_transformers import convert_transformer
from .network import parts_of, stations_of

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_LARGEST_MODEL_MB = 4000  # Unpacked.
_BRANCHES = {"ACLineSegment", "SeriesCompensator", "EquivalentBranch", "PowerTransformer"}
_CONVERTERS = {"CsConverter", "VsConverter"}
_KEPT = _BRANCHES | _CONVERTERS | {"AsynchronousMachine", "Terminal", "Location", "PositionPoint"}
_KEPT |= {"PowerTransformerEnd", "EnergyConsumer", "ConformLoad", "NonConformLoad"}

Objects = dict[str, dict[str, str]]  # By identifier, each one's class and properties from all profiles.


def is_profile_folder(folder: Path) -> bool:
    """Profiles are XML files, each perhaps zipped. Zips that each hold a whole model are not."""
    files = [path for path in folder.iterdir() if path.is_file()]
    zipped = [path for path in files if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path)]
    for path in zipped:
        with zipfile.ZipFile(path) as archive:
            if len(archive.namelist()) == 1:
                return True
    for path in (path for path in files if path.suffix.lower() == ".xml"):
        with path.open("rb") as file:
            if b"iec.ch/TC57" in file.read(4096):
                return True
    return False


@dataclass(frozen=True)
class Profiles:
    objects: Objects

    @classmethod
    def unpacked(cls, source: Path, folder: Path) -> "Profiles":
        """Copy the XML documents of a folder, a zip or a zip of zips into `folder`."""
        objects: Objects = defaultdict(dict)
        size = 0
        for number, (name, content) in enumerate(_documents(source)):
            size += len(content)
            _require_small(size)
            (folder / f"{number:03}-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[-100:]}").write_bytes(content)
            _collect(content, objects)
        if not any("x" in entry for entry in objects.values()):  # No line or winding has a reactance.
            raise Unreadable(
                "",
                "it has no CGMES equipment (EQ) profile. Give the zip or the folder that holds all profiles.",
            )
        loads = [entry for entry in objects.values() if entry["class"].endswith(("Load", "Consumer"))]
        if loads and not any("p" in load for load in loads):
            raise Unreadable(
                "",
                "it has no steady state (SSH) profile. Give the zip or the folder that holds all profiles.",
            )
        return cls(dict(objects))

    def completed(self, network: dict[str, Any]) -> Parts:
        self._require_every_branch(network)
        parts = parts_of(network)
        self._convert_transformers(parts, network)
        self._add_motors_and_converters(parts, network)
        self._add_positions(parts, network)
        return parts

    def _of_class(self, *classes: str) -> Objects:
        return {mrid: entry for mrid, entry in self.objects.items() if entry["class"] in classes}

    def _require_every_branch(self, network: dict[str, Any]) -> None:
        read = {record["uid"] for table in ("branches", "transformers_3w") for record in network[table]}
        if lost := [
            entry.get("name", mrid) for mrid, entry in self._of_class(*_BRANCHES).items() if mrid not in read
        ]:
            raise Unreadable(
                "",
                f"{len(lost):,} of its lines and transformers could not be connected, such as {', '.join(lost[:3])}. "
                "Add the boundary (EQ_BD and TP_BD) and topology (TP) profiles that the model depends on.",
            )

    def _convert_transformers(self, parts: Parts, network: dict[str, Any]) -> None:
        windings, changers = defaultdict(list), defaultdict(list)
        for end in sorted(
            self._of_class("PowerTransformerEnd").values(), key=lambda end: end.get("endNumber", "")
        ):
            windings[end.get("PowerTransformer")].append(end)
        for changer in network["detailed_connectivity"]["tap_changers"]:
            changers[changer["transformer"]["local_id"]].append(changer)
        for branch in parts.branches:
            if len(windings[branch.mrid]) == 2:
                convert_transformer(parts, branch, windings[branch.mrid], changers[branch.mrid])

    def _add_motors_and_converters(self, parts: Parts, network: dict[str, Any]) -> None:
        """powerio leaves them out. Each is a load, of the power that the SSH profile gives it."""
        nodes = network["detailed_connectivity"]["connectivity_nodes"]
        numbers = {node["component"]["local_id"]: node.get("calculated_bus") for node in nodes}
        numbers |= {bus["uid"]: bus["id"] for bus in network["buses"]}
        devices = self._of_class("AsynchronousMachine", *(() if network["hvdc"] else _CONVERTERS))
        for terminal in self._of_class("Terminal").values():
            device = devices.get(terminal.get("ConductingEquipment", ""))
            number = numbers.get(terminal.get("TopologicalNode")) or numbers.get(
                terminal.get("ConnectivityNode")
            )
            if device and number and "false" not in (terminal.get("connected"), device.get("inService")):
                bus = parts.bus(str(number), "")
                bus.load += complex(float(device.get("p", 0)), float(device.get("q", 0)))
                if device["class"] in _CONVERTERS:
                    parts.unmodelled_at.add(bus.bus_id)

    def _add_positions(self, parts: Parts, network: dict[str, Any]) -> None:
        """A bus is where the geographical (GL) profile puts its substation."""
        points = defaultdict(list)
        for point in self._of_class("PositionPoint").values():
            located = self.objects.get(point.get("Location", ""), {}).get("PowerSystemResources")
            if "xPosition" in point and "yPosition" in point:
                points[located].append((float(point["yPosition"]), float(point["xPosition"])))
        for number, station in stations_of(network).items():
            if station in points:
                bus = parts.bus(str(number), "")
                bus.latitude_deg, bus.longitude_deg = map(fmean, zip(*points[station], strict=True))


def _documents(source: Path) -> Iterator[tuple[str, bytes]]:
    for path in sorted(source.iterdir()) if source.is_dir() else [source]:
        if path.suffix.lower() == ".xml":
            yield path.name, path.read_bytes()
        elif path.suffix.lower() == ".zip":
            yield from _zipped(path, depth=2)


def _zipped(source: Path | io.BytesIO, depth: int) -> Iterator[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(source) as archive:
            _require_small(sum(member.file_size for member in archive.infolist()))
            for member in sorted(archive.namelist()):
                name = member.rpartition("/")[2]
                if name.lower().endswith(".xml") and not name.startswith("."):
                    yield name, archive.read(member)
                elif name.lower().endswith(".zip") and depth > 1 and not name.startswith("."):
                    yield from _zipped(io.BytesIO(archive.read(member)), depth - 1)
    except (zipfile.BadZipFile, RuntimeError) as error:  # The second, if it has a password.
        raise Unreadable("", f"the zip cannot be opened ({error}). Copy it again.") from None


def _require_small(size_bytes: int) -> None:
    if size_bytes > _LARGEST_MODEL_MB * 1e6:
        raise Unreadable(
            "", f"it unpacks to over {_LARGEST_MODEL_MB:,} MB, which no grid does. Check the file."
        )


def _collect(content: bytes, objects: Objects) -> None:
    """Add one document's objects. `Terminal.connected`, say, is kept as the property `connected`."""
    for _, element in iterparse(io.BytesIO(content)):
        if not (mrid := element.get(f"{_RDF}ID") or element.get(f"{_RDF}about")):
            continue
        if (kind := element.tag.rpartition("}")[2]) in _KEPT:
            entry = objects[_bare(mrid)]
            entry["class"] = kind
            for child in element:
                entry[child.tag.rpartition(".")[2]] = (
                    _bare(child.get(f"{_RDF}resource", "")) or (child.text or "").strip()
                )
        element.clear()


def _bare(reference: str) -> str:
    return reference.removeprefix("#").removeprefix("urn:uuid:").removeprefix("_")
