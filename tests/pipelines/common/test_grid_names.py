import shutil
from importlib.resources import files

import pytest
from grids import case_text, rows
from named_grid import LINES, named_raw

from gridhouse.pipelines.common.grid_names import GridNames, Unresolved
from gridhouse.pipelines.ingest import ingest
from gridhouse.warehouse import GridhouseError, connect


def names_of(house, path):
    ingest(house, "grid", path)
    with connect(house) as db:
        return GridNames.of(db)


@pytest.fixture(scope="module")
def modelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    (folder / "case.raw").write_text(named_raw())
    return folder / "house", names_of(folder / "house", folder / "case.raw")


@pytest.fixture
def names(modelled):
    return modelled[1]


@pytest.fixture
def named_house(modelled, house):
    return shutil.copytree(modelled[0], house)


def test_labels_give_the_names_with_the_id_beside(names):
    assert list(names.branch_labels.values()) == [
        "line ALDER–BIRCH 110 kV circuit 1 (branch 1)",
        "line BIRCH–ALDER 110 kV circuit 2 (branch 2)",
        "line BIRCH–ST ANNE'S 110 kV (branch 3)",
        "line ALDER–ST ANNE'S 110 kV (branch 4)",
        "line ALDER–BIRCH 220 kV (branch 5)",
        "transformer T1, ALDER 220/110 kV (branch 6)",
        "transformer BIRCH 220/110 kV (branch 7)",
    ]
    assert names.bus_labels["4"] == "ALDER 220 kV (bus 4)"


def test_a_model_without_names_is_spoken_of_by_number(house, write):
    names = names_of(house, write("case.m", case_text([(1, 2, 0.1), (2, 3, 0.1), (3, 2, 0.1)])))
    assert (names.branch_labels["2"], names.bus_labels["3"]) == ("line 2 (bus 2 to bus 3)", "bus 3")
    assert [names.branch(text) for text in ("2-1", "2-3-2", "bus 3 to bus 2 ckt 1")] == ["1", "3", "2"]


@pytest.mark.parametrize(
    ("text", "branch_id"),
    [
        ("3", "3"),
        ("branch 3", "3"),
        ("Alder–Birch 110 kV circuit 1", "1"),
        ("birch/alder 110kV #2", "2"),
        ("ALDER_BIRCH_2", "2"),
        ("Ckt 02, Alder to Birch", "2"),
        ("220 kV line Birch - Alder", "5"),
        ("ALDER220-BIRCH220", "5"),
        ("Alder-Birch 230 kV", "5"),
        ("St. Annes - Bírch", "3"),
        ("t1", "6"),
        ("Alder T1", "6"),
        ("Birch transformer", "7"),
        ("BIRCH 110/220 kV", "7"),
        ("1-2-2", "2"),
    ],
)
def test_a_branch_is_found_however_it_is_written(names, text, branch_id):
    assert names.branch(text) == branch_id


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Alder-Birch 1", r"could be .*110 kV circuit 1 \(branch 1\) or .*220 kV \(branch 5\)\. Add"),
        ("Alder-Birch 110 kV", r"could be .*\(branch 1\) or .*\(branch 2\)\. Add"),
        ("Alder-Birch 3", "is not a branch"),
        ("Alder-St Annes 400 kV", "is not a branch"),
        ("Alder-Birch-St Annes", "is not a branch"),
        ("Alder", "is not a branch"),
        ("line 3", "is not a branch"),  # The utility's line 3 need not be the third row of its model.
        ("Birtch-St Anne", r"Did you mean line BIRCH–ST ANNE'S 110 kV \(branch 3\)\?"),
        ("", "is not a branch"),
    ],
)
def test_a_name_that_is_not_one_branch_is_refused(names, text, message):
    with pytest.raises(Unresolved, match=message):
        names.branch(text)


def test_a_bus_needs_its_voltage_only_where_its_name_is_shared(names):
    assert [names.bus(text) for text in ("st annes", "Alder 220 kV", "110 ALDER", "bus 5")] == list("3415")
    with pytest.raises(Unresolved, match=r"ALDER 110 kV \(bus 1\) or ALDER 220 kV \(bus 4\)"):
        names.bus("Alder")


def test_all_that_the_demo_grid_is_called_leads_back_to_it(house):
    names = names_of(house, str(files("gridhouse.data") / "case_ACTIVSg200.m"))
    assert names.branch_labels["2"] == "line CREVE COEUR 0–METAMORA 115 kV (branch 2)"
    for branch_id, name, label in rows(house, "select branch_id, name, label from branches"):
        assert names.branch(name.lower()) == names.branch(label) == branch_id
    for bus_id, name, label in rows(house, "select bus_id, name, label from buses"):
        assert names.bus(name) == names.bus(label) == bus_id


SWITCHING = "select branch_id, in_service from switching order by ts, branch_id"


def test_a_log_gives_names_or_ends_and_an_operators_words(named_house, write):
    log = """Time,Line,From,To,kV,Ckt,State
2026-01-05 01:00,,Birch,Alder,110,2,TRIP
2026-01-05 02:00,Alder-Birch,,,110,2,Close
2026-01-05 03:00,L-77,Alder,St Annes,,,N.O.
2026-01-05 04:00,4,,,,,NC
2026-01-05 05:00,T1,,,,,out of service
"""
    ingest(named_house, "switching", write("log.csv", log))
    assert rows(named_house, SWITCHING) == [
        ("2", False),
        ("2", True),
        ("4", False),
        ("4", True),
        ("6", False),
    ]


def test_a_column_of_names_counts_only_where_there_is_none_of_ids(named_house, write):
    ingest(
        named_house, "switching", write("a.csv", "ts,line_id,line_name,kv,state\n2026-01-05,3,Moor,33,open\n")
    )
    ingest(named_house, "switching", write("b.csv", "ts,equipment,state\n2026-01-06,T1,open\n"))
    assert rows(named_house, SWITCHING) == [("3", False), ("6", False)]


def test_every_doubtful_row_of_a_log_is_explained(named_house, write):
    log = "ts,line,from,to,state\n2026-01-05,,Alder,Birch,open\n2026-01-05,3,1,3,open\n2026-01-05,4,,,-1\n"
    with pytest.raises(GridhouseError) as refusal:
        ingest(named_house, "switching", write("log.csv", log))
    assert refusal.match(r'line 2, .*"Alder – Birch" could be .*branch 1.* or .*branch 2.* or .*branch 5')
    assert refusal.match(r"line 3, .*\(branch 3\), but gives the ends of another")
    assert refusal.match(r'line 4, .*"-1" is neither open nor closed')


def test_an_unreadable_state_leaves_no_line_open_for_good(named_house, write, capsys):
    log = "ts,line,state\n2026-01-05 01:00,3,TRIP\n2026-01-05 02:00,3,CLSOE\n2026-01-05 03:00,4,open\n"
    (loaded,) = ingest(named_house, "switching", write("log.csv", log), skip_bad_rows=True)
    assert loaded.counts.rejected == 1
    assert rows(named_house, SWITCHING) == [("3", False), ("3", True), ("4", False)]
    said = capsys.readouterr().err
    assert "(branch 3) cannot be read. It is taken as closed" in said
    assert "(branch 4) stays open" in said
    ingest(named_house, "switching", write("log.csv", log.replace("CLSOE", "LOCKOUT")))
    assert rows(named_house, SWITCHING) == [("3", False), ("3", False), ("4", False)]


def test_a_name_is_read_by_the_model_of_its_time(named_house, write):
    ingest(named_house, "grid", write("later.raw", named_raw(LINES[::-1])), at="2026-02-01")
    log = "ts,line,state\n2026-01-05,Alder-St Annes,open\n2026-02-05,Alder-St Annes,open\n"
    ingest(named_house, "switching", write("log.csv", log))
    assert rows(named_house, SWITCHING) == [("4", False), ("2", False)]


def test_an_outage_log_keeps_what_the_model_lacks_and_refuses_what_is_ambiguous(named_house, write, capsys):
    log = "start,line,bus\n2026-01-05,Birch-St Annes,\n2026-01-06,Elm-Fir,\n2026-01-07,,Birch 220\n2026-01-08,,PMU7\n"
    ingest(named_house, "labels", write("outages.csv", log))
    found = rows(named_house, "select branch_id, bus_id from labels order by started_at")
    assert found == [("3", None), ("Elm-Fir", None), (None, "5"), (None, "PMU7")]
    assert "no such branch: Elm-Fir" in capsys.readouterr().err
    with pytest.raises(GridhouseError, match="could be"):
        ingest(named_house, "labels", write("more.csv", "start,line\n2026-01-09,Alder-Birch\n"))


def test_aliases_name_and_place_a_model_and_do_not_follow_an_id_to_another_line(house, write):
    ingest(house, "grid", write("case.m", case_text([(1, 2, 0.1), (2, 3, 0.1)])))
    ingest(house, "aliases", write("buses.csv", "bus,unit,name\n1,,Alder\n2,,Birch\n2,,BRCH\n1,1,Hydro\n"))
    ingest(house, "aliases", write("sites.csv", "bus,lat,lon\nbrch,51.5,-0.1\n"))
    ingest(house, "aliases", write("lines.csv", "from,to,name\nBirch,3,Moor Line\n"))
    assert rows(house, "select label from branches order by branch_id") == [
        ("line Alder–Birch 110 kV (branch 1)",),
        ("line Moor Line (branch 2)",),
    ]
    assert rows(house, "select name, latitude_deg from buses where bus_id = '2'") == [("Birch", 51.5)]
    assert rows(house, "select label from generator_names") == [("generator Hydro at Alder 110 kV (bus 1)",)]
    ingest(house, "grid", write("later.m", case_text([(2, 3, 0.1), (1, 2, 0.1)])), at="2026-02-01")
    assert rows(house, "select name from branches where branch_id = '2'") == [("Alder–Birch 110 kV",)]
