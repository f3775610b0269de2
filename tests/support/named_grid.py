"""A small grid with the names that a utility would give it."""

BUSES = {1: ("ALDER", 110), 2: ("BIRCH", 110), 3: ("ST ANNE'S", 110), 4: ("ALDER", 220), 5: ("BIRCH", 220)}
# Branches 1 to 5. The transformers at ALDER and BIRCH follow them.
LINES = ((1, 2, "1"), (2, 1, "2"), (2, 3, "1"), (1, 3, "1"), (4, 5, "1"))


def named_raw(lines=LINES, buses=BUSES):
    rows = ["0, 100.0, 33, 0, 0, 50.0", "", ""]
    rows += [f"{n}, '{name:12}', {kv}, {3 if n == 4 else 1}" for n, (name, kv) in buses.items()]
    rows += ["0", "3, '1', 1, 1, 1, 90, 30", "2, '1', 1, 1, 1, 40, 10", "0", "0"]
    rows += ["4, 'G1', 130, 0, 999, -999, 1.03", "0"]
    rows += [f"{near}, {far}, '{circuit}', 0.01, 0.1" for near, far, circuit in lines]
    rows += ["0", "4, 1, 0, '1', 1, 1, 1, 0, 0, 2, 'T1'", "0, 0.05", "1", "1"]
    rows += ["5, 2, 0, '1'", "0, 0.05", "1", "1"]
    return "\n".join([*rows, "0", "Q", ""])
