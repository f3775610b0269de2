"""Tags and names in readings, tied to the grid model and checked against it."""

import shutil

import numpy as np
import pytest
from grids import rows
from named_grid import named_raw

from gridhouse.pipelines.common.grid_names import GridNames
from gridhouse.pipelines.ingest import ingest
from gridhouse.udfs.grid.likely_names import LikelyNames
from gridhouse.udfs.grid.power_flow import AcFlow
from gridhouse.udfs.grid.terminal_checks import suspects
from gridhouse.warehouse import GridhouseError, connect
from gridhouse.warehouse.grids import StoredGrids

PLACES = "select distinct sensor_id, bus_id, branch_id, p_mw, v_kv from readings order by all"


@pytest.fixture(scope="module")
def modelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modelled")
    (folder / "case.raw").write_text(named_raw())
    ingest(folder / "house", "grid", folder / "case.raw")
    with connect(folder / "house") as db:
        return folder / "house", GridNames.of(db), StoredGrids(db).model()


@pytest.fixture
def house(modelled, tmp_path):
    return shutil.copytree(modelled[0], tmp_path / "house")


def export(write, **values):
    tags = [tag.replace("__", ".") for tag in values]
    row = ",".join(map(str, values.values()))
    return write(
        "tags.csv", f"Timestamp,{','.join(tags)}\n2026-01-05 09:00:00,{row}\n2026-01-05 09:00:10,{row}\n"
    )


def test_tags_that_spell_out_one_place_are_tied_and_the_rest_are_drafted(house, write, capsys):
    tags = export(
        write,
        EMS__STANNES__BIRCH__1__MW=-41,
        EMS__ST_ANNES__KV=104,
        EMS__BIRCH__110__ALDER__2__MW=-6,
        EMS__ALDR_STAN__MW=49,
        EMS__ALDER__BIRCH__1__MW=7,
    )
    ingest(house, "readings", tags)
    assert rows(house, PLACES) == [
        ("2", "2", "2", -6, None),
        ("3", "3", "3", -41, 104),
        ("EMS.ALDER.BIRCH.1", None, None, 7, None),
        ("EMS.ALDR_STAN", None, None, 49, None),
    ]
    (draft,) = (house / "drafts").iterdir()
    assert str(draft) in capsys.readouterr().err
    guessed, doubtful = draft.read_text().splitlines()[1:]
    assert guessed.startswith("EMS.ALDR_STAN.MW,ALDER 110 kV (bus 1),line ALDER–ST ANNE'S 110 kV (branch 4),")
    assert doubtful.startswith("EMS.ALDER.BIRCH.1.MW,,,Could be line ALDER–BIRCH 110 kV circuit 1")
    draft.write_text(draft.read_text().replace("1.MW,,,", "1.MW,Alder 110,Alder-Birch 110 kV 1,"))
    ingest(house, "readings", tags, channels=draft)
    assert {("1", "1", "1", 7, None), ("1", "1", "4", 49, None)} < set(rows(house, PLACES))
    draft.write_text(draft.read_text().replace("Alder 110,", "St Annes,"))
    with pytest.raises(GridhouseError, match="does not end at"):
        ingest(house, "readings", tags, channels=draft)


@pytest.mark.parametrize(
    "text", ["Sub 1 Ln 2", "ALDER 3", "Line 3", "Feeder St Annes", "ALDER.BIRCH.STANNES"]
)
def test_a_number_in_a_tag_is_not_taken_for_an_id(modelled, text):
    index = modelled[1].without_ids
    assert not index.find_terminals(text) and not index.find_buses(text)


def test_the_first_voltage_tells_the_side_of_a_transformer(modelled):
    index = modelled[1].without_ids
    assert [index.find_terminals(f"ALDER.{kv}.T1") for kv in (110, 220)] == [{("1", "6")}, {("4", "6")}]
    assert LikelyNames(index).terminals("T1") == [("4", "6"), ("1", "6")]


def test_a_column_of_names_is_read_as_ids(house, write):
    text = "ts,bus,branch,p_mw\n2026-01-05,St Annes,Birch-St Annes,-41\n2026-01-05,1,4,49\n"
    ingest(house, "readings", write("plain.csv", text))
    assert rows(house, PLACES) == [("1", "1", "4", 49, None), ("3", "3", "3", -41, None)]
    with pytest.raises(GridhouseError, match='"Alder-Birch" could be'):
        ingest(house, "readings", write("more.csv", text.replace("Birch-St Annes", "Alder-Birch")))


def test_a_reversed_channel_and_a_wrong_voltage_are_named(house, write, capsys):
    tags = export(
        write, STANNES__BIRCH__MW=41, STANNES__ALDER__MW=-49, STANNES__KV=61, ALDER__STANNES__MW=49.3
    )
    ingest(house, "readings", tags)
    voltage, flow = capsys.readouterr().err.splitlines()
    assert '"STANNES.KV" reads 61 kV' in voltage and "line-to-neutral" in voltage
    assert '"STANNES.BIRCH.MW" reads 41 MW' in flow and "sign looks reversed" in flow


@pytest.mark.parametrize(("factor", "fault"), [(1, None), (-1, "sign"), (1000, "scale"), (0.001, "scale")])
@pytest.mark.parametrize(
    "buses", [range(5), [0], [2]], ids=["everywhere", "a bus with no load", "a bus with load"]
)
def test_only_the_miswired_terminal_is_suspected(modelled, buses, factor, fault):
    flow = AcFlow(network := modelled[2])
    by_model = flow.end_powers(flow.solve()).real * 100
    today = flow.end_powers(flow.solve(0.8 * (network.generation - network.load))).real * 100
    measured = {tuple(end): today[tuple(end)] for end in np.argwhere(np.isin(flow.ends, buses)).tolist()}
    miswired = (3, int(buses == [2]))
    measured[miswired] *= factor
    found = [(suspect.terminal, suspect.fault) for suspect in suspects(network, measured, by_model)]
    assert found == ([(miswired, fault)] if fault else [])


def test_two_swapped_channels_are_told_each_others_branch(modelled):
    flow = AcFlow(network := modelled[2])
    by_model = flow.end_powers(flow.solve()).real * 100
    found = suspects(network, {(2, 0): by_model[6, 1], (6, 1): by_model[2, 0]}, by_model)
    assert [(s.terminal[0], s.fault, s.other_branch) for s in found] == [(2, "branch", 6), (6, "branch", 2)]
