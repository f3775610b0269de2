"""--keep-ids, and what `ingest grid` says of a model."""

from pathlib import Path

import pytest
from grid_texts import raw_text
from grids import case_text, matpower_case, rows
from named_grid import BUSES, LINES, named_raw

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest.grid.files import read_grid
from gridhouse.pipelines.ingest.grid.solution import judged
from gridhouse.udfs.grid.power_flow import AcFlow

ROUTES = "select branch_id, from_bus_id, to_bus_id, circuit from branches order by branch_id::int"


def verdict(path):
    network = read_grid(Path(path)).network()
    return judged(network, {bus: f"bus {bus}" for bus in network.bus_ids})


def test_a_later_model_keeps_its_ids_and_lists_what_changed(house, write, capsys):
    ingest(house, "grid", write("case.raw", named_raw()))
    # ST ANNE'S is renumbered, a line is added first, one is turned round, one goes, and one changes its circuit.
    buses = {9 if number == 3 else number: bus for number, bus in BUSES.items()}
    lines = ((9, 2, "2"), (2, 9, "1"), (2, 1, "1"), (2, 1, "2"), (4, 5, "A"))
    later = write("later.raw", named_raw(lines, buses).replace("\n3, '1', 1", "\n9, '1', 1"))
    ingest(house, "grid", later, at="2026-02-01", keep_ids=True)
    assert rows(house, ROUTES) == [
        ("1", "2", "1", "1"),
        ("2", "2", "1", "2"),
        ("3", "2", "3", "1"),
        ("6", "4", "1", "1"),
        ("7", "5", "2", "1"),
        ("8", "3", "2", "2"),
        ("9", "4", "5", "A"),
    ]
    said = capsys.readouterr().err
    assert "added: line ST ANNE'S–BIRCH 110 kV circuit 2 (branch 8)" in said
    assert "removed: line ALDER–ST ANNE'S 110 kV (branch 4)" in said
    assert "not matched, and given a new id: line ALDER–BIRCH 220 kV circuit A (branch 9)" in said
    ingest(house, "grid", write("back.raw", named_raw(LINES[::-1])), at="2026-03-01", keep_ids=True)
    assert [row[1:] for row in rows(house, ROUTES)[:5]] == [(str(a), str(b), c) for a, b, c in LINES]


def test_the_warning_of_shifted_ids_gives_a_remedy_that_works(house, write, capsys):
    ingest(house, "grid", write("case.m", case_text([(1, 2, 0.1), (2, 3, 0.2)])))
    later = write("later.m", case_text([(3, 2, 0.5), (1, 2, 0.1), (2, 3, 0.2)]))
    ingest(house, "grid", later, at="2026-02-01")
    assert "--keep-ids" in capsys.readouterr().err
    ingest(house, "grid", later, at="2026-02-01", keep_ids=True)
    found = rows(house, "select branch_id, x_pu, circuit from branches order by 1")
    assert found == [("1", 0.1, "1"), ("2", 0.2, "1"), ("3", 0.5, "2")]


def test_the_verdict_tells_a_solved_case_from_a_changed_one_and_from_one_that_cannot_solve(write):
    solved = matpower_case("case_ACTIVSg200").read_text()
    assert "solves, to within 0.0000 pu" in verdict(matpower_case("case_ACTIVSg200"))
    changed = verdict(write("changed.m", solved + "mpc.bus(2, 3) = mpc.bus(2, 3) + 60;"))
    assert "differs from the file's own voltages" in changed
    assert "does not balance at bus 2 by 60 MVA." in changed
    assert "does not solve" in verdict(write("heavy.m", solved + "mpc.bus(2, 3) = 9000;"))
    assert "no solution to compare" in verdict(write("flat.raw", named_raw()))


def test_a_star_leg_of_no_impedance_solves_as_the_two_windings_that_remain(write):
    def voltages(*transformer):
        text = named_raw().replace("5, 2, 0, '1'\n0, 0.05\n1\n1", "\n".join(transformer))
        return AcFlow(read_grid(write("case.raw", text)).network()).solve()[:5]

    star = voltages("5, 2, 3, '1'", "0, 0.1, 100, 0, 0.2, 100, 0, 0.3, 100", "1", "1", "1")
    pair = voltages("5, 2, 0, '1'", "0, 0.1", "1", "1", "2, 3, 0, '2'", "0, 0.2", "1", "1")
    assert abs(star - pair).max() < 1e-5


OLD_BUSES = {
    26: "1,'A',110,3,0,0,1,1,1,0\n2,'B',110,1,0,5,1,1,1,0\n0\n2,'1',1,1,1,90,30\n0",
    23: "1,3,0,0,0,0,1,1,0,'A',110,1\n2,1,90,30,0,5,1,1,0,'B',110,1\n0",
}


@pytest.mark.parametrize("revision", OLD_BUSES)
def test_old_raw_layouts_give_transformers_as_branches(write, revision):
    rest = "1,1,90,30,99,-99,1.0\n0\n1,2,1,0,0.05,0,0,0,0,1.05,3,0,0,0,0,1\n0\n0\n0\n0\n2,1,1.1,0.9,0,20\n0"
    grid = read_grid(write("case.raw", f"0,100\n\n\n{OLD_BUSES[revision]}\n{rest}" + "\n0" * 9 + "\nQ"))
    assert grid.buses.select("name", "load_mw", "shunt_mvar").rows() == [("A", 0, 0), ("B", 90, 25)]
    assert grid.branches.select("tap_ratio", "shift_deg", "in_service").rows() == [(1.05, 3, True)]


def test_raw_names_may_hold_doubled_quotes_and_stations_have_positions(write):
    stations = "0\n0\n1,'ALDER SS',47.7,-121.9,0.1\n1,'A',1,1\n2,'B',4,1\n0\n1,2,'1','CB',2,1,1\n0\n0\n0\nQ"
    text = raw_text(35).replace("'LOW'", "'ST ANNES'' RD'").replace("\nQ", "\n" + stations)
    found = read_grid(write("case.raw", text)).buses.select("name", "station", "latitude_deg").rows()
    assert found[2:] == [("C, D", None, None), ("ST ANNES' RD", "ALDER SS", 47.7)]


def test_a_raw_file_may_end_in_a_comment_in_place_of_its_q(write):
    assert len(read_grid(write("case.raw", raw_text(33).replace("\nQ", "\n// the end"))).branches) == 4
