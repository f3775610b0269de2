"""A COMTRADE writer for the tests, value by value, which shares nothing with the product's."""

import struct
from dataclasses import dataclass, field

FORMATS = {"BINARY": ("h", -(2**15)), "BINARY32": ("i", -(2**31)), "FLOAT32": ("f", float("nan"))}


@dataclass
class Spec:
    """`rows` are raw analog values, with None for a missing one."""

    rows: list
    states: list | None = None
    revision: int = 1999
    data_type: str = "ASCII"
    rates: list | None = None  # Pairs of rate and last sample. Empty means time stamps only.
    stamps: list | None = None
    names: list = field(default_factory=lambda: ["IA", "IB", "IC"])
    unit: str = "A"
    gain: float = 0.5
    offset: float = 0.0
    ratings: str = "1,1,P"
    station: str = "North"
    start: str | None = None
    multiplier: float = 1
    time_code: str = "0"
    encoding: str = "utf-8"
    status_names: list | None = None

    def header(self):
        old, analogs = self.revision == 1991, len(self.rows[0])
        statuses = len(self.states[0]) if self.states else 0
        rates = [(1000, len(self.rows))] if self.rates is None else self.rates
        start = self.start or ("03/02/26" if old else "02/03/2026") + ",10:00:00.250000"
        lines = [
            f"{self.station},relay" + ("" if old else f",{self.revision}"),
            f"{analogs + statuses},{analogs}A,{statuses}D",
        ]
        for n in range(analogs):
            line = f"{n + 1},{self.names[n]},,,{self.unit},{self.gain!r},{self.offset!r},0,-32767,32767"
            lines.append(line if old else f"{line},{self.ratings}")
        names = self.status_names or [f"S{n + 1}" for n in range(statuses)]
        lines += [f"{n},{name},0" if old else f"{n},{name},,,0" for n, name in enumerate(names, 1)]
        lines += ["50", str(len(rates)), *(f"{r},{n}" for r, n in rates or [(0, len(self.rows))])]
        lines += [start, start, self.data_type]
        lines += [] if old else [str(self.multiplier)]
        lines += [f"{self.time_code},x", "0,0"] if self.revision == 2013 else []
        return ("\r\n".join(lines) + "\r\n").encode(self.encoding)

    def data(self):
        content = []
        for n, row in enumerate(self.rows):
            stamp, states = self.stamps[n] if self.stamps else 0, self.states[n] if self.states else []
            if self.data_type == "ASCII":
                marker = {1991: 999999, 2013: ""}.get(self.revision, 99999)
                cells = [n + 1, stamp, *(marker if v is None else v for v in row), *map(int, states)]
                content.append(",".join(map(str, cells)).encode() + b"\r\n")
                continue
            code, marker = FORMATS[self.data_type]
            words = [
                sum(on << bit for bit, on in enumerate(states[k : k + 16])) for k in range(0, len(states), 16)
            ]
            values = [marker if v is None else v for v in row]
            content.append(struct.pack(f"<II{len(row)}{code}{len(words)}H", n + 1, stamp, *values, *words))
        return b"".join(content)

    def write(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        header, data = self.header(), self.data()
        if path.suffix.lower() == ".cff":
            size = "" if self.data_type == "ASCII" else f": {len(data)}"
            middle = f"--- file type: HDR ---\r\nnotes\r\n--- file type: DAT {self.data_type}{size} ---\r\n"
            path.write_bytes(b"--- file type: CFG ---\r\n" + header + middle.encode() + data)
        else:
            path.write_bytes(header)
            path.with_suffix(".DAT" if path.suffix.isupper() else ".dat").write_bytes(data)
        return path
