"""One small grid as PSS/E and pandapower write it."""

import json


def raw_text(revision, numbered=True, named_ends=True, transformer=None, switches=(), corrections=()):
    """Buses 1 to 3 in a chain, with an open parallel line, and bus 4 behind a transformer."""
    old, new = revision <= 30, revision >= 34
    ratings = ", 0.0" * (11 if new else 2)

    def bus(number, name, kv, kind, shunt="0.0, 0.0"):
        if old:
            return f"{number}, '{name}', {kv}, {kind}, {shunt}, 7, 8, 1.02, -3.5, 1"
        return f"{number}, '{name}', {kv}, {kind}, 7, 8, 1, 1.02, -3.5" + ", 1.1, 0.9, 1.1, 0.9" * (
            revision > 32
        )

    def unit(status):
        node = "0, " * (revision == 35)
        return f"1, '1 ', 90.0, 5.0, 99.0, -99.0, 1.03, 0, {node}100.0, 0.0, 1.0, 0.0, 0.0, 1.0, {status}, 100.0, 99.0"

    def line(start, end, status):
        name = "'A/B, 1', " * new
        return (
            f"{start}, {end}, '1 ', 1.0E-2, 0.1, 0.04, {name}250.0{ratings}, 0.0, 0.0, 0.0, 0.01, {status}, 1"
        )

    switched = {
        29: "3, 1, 1.05, 0.95, 0, '  ', 25.5, 1, 30.0",
        30: "3, 1, 1.05, 0.95, 0, 100.0, '  ', 25.5, 1, 30.0",
        31: "3, 1, 1.05, 0.95, 0, 100.0, '  ', 25.5, 1, 30.0",
        35: "3, '1', 1, 0, 1, 1.05, 0.95, 0, 0, 100.0, '  ', 25.5, 1, 1, 30.0",
    }.get(revision, "3, 1, 0, 1, 1.05, 0.95, 0, 100.0, '  ', 25.5, 1, 30.0")
    transformer = transformer or [
        "3, 4, 0, '1 ', 1, 1, 1, 0.0, 0.0, 2, 'T1', 1, 1, 1.0",
        "0, 0.08, 100.0",
        f"1.05, 0.0, 30.0, 80.0{ratings}, 0, 0",
        "1.0, 0.0",
    ]
    buses = [bus(1, "O'NEIL", 230, 3), bus(2, "CÓRDOBA/1", 230, 1, "1.0, -10.0"), bus(3, "C, D", 230, 1)]
    sections = {
        "SYSTEM-WIDE": ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 ", "SET 1"'] if new else None,
        "BUS": [*["@!   I,'NAME', BASKV"] * new, *buses, bus(4, "LOW", 115, 1)],
        "LOAD": ["4, '1 ', 1, 7, 8, 60.0, 20.0, 10.0, 0.0, 0.0, 0.0, 1", "4, '2 ', 0, 7, 8, 5.0, 5.0"],
        "FIXED SHUNT": None if old else ["2, '1 ', 1, 1.0, -10.0", "2, '2 ', 0, 5.0, 5.0"],
        "GENERATOR": [unit(1), unit(0)],
        "BRANCH": [line(1, -2, 1), line(2, 3, 1), line(2, 3, 0)],
        "SYSTEM SWITCHING DEVICE": list(switches) if new else None,
        "TRANSFORMER": transformer,
        **{name: [] for name in ("AREA", "TWO-TERMINAL DC", "VSC DC LINE")},
        **({"SWITCHED SHUNT": [switched]} if old else {}),
        "IMPEDANCE CORRECTION": list(corrections),
        **{
            name: []
            for name in ("MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "TRANSFER", "OWNER", "FACTS")
        },
        **({} if old else {"SWITCHED SHUNT": [switched]}),
    }
    lines = [f"0, 100.0{f', {revision}, 0, 1, 60.0' * numbered} / made by hand", "A title", ""]
    for name, records in sections.items():
        if records is not None:
            lines += [*records, f"0 / END OF {name} DATA" if named_ends else "0"]
    return "\n".join([*lines, "Q", ""])


def pandapower_text(**tables):
    """Each table is a list of rows. Indices count from 0 in tens."""

    def frame(rows):
        columns = list(dict.fromkeys(name for row in rows for name in row))
        data = [[row.get(name) for name in columns] for row in rows]
        split = {"columns": columns, "index": list(range(0, 10 * len(rows), 10)), "data": data}
        return {
            "_module": "pandas.core.frame",
            "_class": "DataFrame",
            "_object": json.dumps(split),
            "orient": "split",
        }

    content = {name: frame(rows) if isinstance(rows, list) else rows for name, rows in tables.items()}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content})
