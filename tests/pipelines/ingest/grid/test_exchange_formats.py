import re
import zipfile

import numpy as np
import powerio
import pytest
from grids import matpower_case, rows

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest.grid.files import read_grid
from gridhouse.udfs.grid.power_flow import AcFlow
from gridhouse.warehouse import GridhouseError

FORMS = {
    "psse-rawx": "case.rawx",
    "xiidm": "case.xiidm",
    "powerworld": "case.aux",
    "pslf": "case.epc",
    "pypsa-csv": "pypsa",
    "ucte": "case.uct",
    "cgmes": "cgmes",
}
CASE = matpower_case("case9")


def written(tmp_path, form, case=CASE):
    powerio.emit(powerio.parse(case), form, tmp_path / FORMS[form])
    return tmp_path / FORMS[form]


def flows_mw(path):
    network = read_grid(path).network()
    flow = AcFlow(network)
    return np.sort(abs(flow.end_powers(flow.solve()).real).max(axis=1)) * network.base_mva


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_flows_of_the_matpower_case_that_it_was_written_from(tmp_path, form):
    assert flows_mw(written(tmp_path, form)) == pytest.approx(flows_mw(CASE), abs=0.01)


def test_powerworld_keeps_names_circuits_and_positions(write):
    text = """DATA (Bus, [BusNum,BusName,BusNomVolt,BusSlack,Latitude:1,Longitude:1])
{\n1 "ALDER" 110 "YES" 40.1 -89.2\n2 "BIRCH" 110 "NO" 40.3 -89.4\n}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineStatus,LineR,LineX,LineC])
{\n1 2 "B" "Closed" 0.01 0.1 0\n1 2 "1" "Open" 0.01 0.1 0\n}\n"""
    grid = read_grid(write("case.aux", text))
    assert grid.buses.select("name", "latitude_deg", "longitude_deg").row(1) == ("BIRCH", 40.3, -89.4)
    assert grid.branches.select("circuit", "in_service").rows() == [("B", True), ("1", False)]


def test_a_reading_with_fewer_branches_than_the_file_lists_is_refused(tmp_path):
    path = written(tmp_path, "pslf")
    path.write_text(re.sub(r"(branch data.*\n).*\n", r"\1", path.read_text()))
    with pytest.raises(GridhouseError, match="it lists 9 lines and transformers, but only 8"):
        read_grid(path)


@pytest.mark.parametrize("form", ["psse-rawx", "xiidm", "powerworld", "pslf"])
def test_a_file_cut_in_half_is_refused(tmp_path, form):
    path = written(tmp_path, form)
    path.write_text(path.read_text()[: path.stat().st_size // 2])
    with pytest.raises(GridhouseError, match=path.name):
        read_grid(path)


def test_cgmes_may_be_a_folder_or_a_zip_of_zips_and_keeps_its_ids_by_mrid(house, tmp_path):
    folder = written(tmp_path, "cgmes")
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as outer:
        for profile in folder.iterdir():
            with outer.open(f"{profile.stem}.zip", "w") as member, zipfile.ZipFile(member, "w") as inner:
                inner.write(profile, profile.name)
    ingest(house, "grid", folder)
    ingest(house, "grid", tmp_path / "model.zip", at="2026-01-01", keep_ids=True)
    assert rows(house, "select count(*), count(distinct model_id) from grid_snapshots") == [(2, 1)]
    assert rows(house, "select count(distinct mrid) from branches") == [(9,)]


@pytest.mark.parametrize(("profile", "message"), [("EQ", "equipment"), ("SSH", "steady state")])
def test_cgmes_without_a_profile_is_refused(tmp_path, profile, message):
    folder = written(tmp_path, "cgmes")
    next(folder.glob(f"*_{profile}*")).unlink()
    with pytest.raises(GridhouseError, match=message):
        read_grid(folder)


def test_a_cgmes_transformer_and_a_border_line_keep_their_ohms_whatever_the_buses_base(tmp_path, write):
    """Bus 4's base changes from 345 kV to 330. Ohms and rated voltages stay, and so must the siemens."""
    source = write(
        "tapped.m", CASE.read_text().replace("0.0576\t0\t250\t250\t250\t0", "0.0576\t0\t0\t0\t0\t1.05")
    )
    folder = written(tmp_path, "cgmes", source)

    def siemens():
        grid = read_grid(folder)
        kv = grid.buses["base_kv"].to_numpy()
        return AcFlow(grid.network()).bus_admittance.toarray() * grid.base_mva / np.outer(kv, kv), set(kv)

    before, _ = siemens()
    other = '<cim:BaseVoltage rdf:ID="_other"><cim:BaseVoltage.nominalVoltage>330</cim:BaseVoltage.nominalVoltage>'
    for name, kind in (("EQ", "VoltageLevel"), ("TP", "TopologicalNode")):
        path = next(folder.glob(f"*_{name}*"))
        references = list(
            re.finditer(rf'{kind}\.BaseVoltage rdf:resource="([^"]+)"', text := path.read_text())
        )
        start, end = references[3].span(1)
        text = text[:start] + "#_other" + text[end:]
        path.write_text(
            text.replace("</rdf:RDF>", f"{other}</cim:BaseVoltage></rdf:RDF>") if name == "EQ" else text
        )
    after, levels = siemens()
    assert levels == {330, 345}
    np.testing.assert_allclose(after, before, atol=1e-9)


def test_entsoes_minigrid_solves_to_its_own_voltages(cases):
    network = read_grid(cases / "inputs/cgmes/MiniGrid_NodeBreaker_2.4.15.zip").network()
    flow = AcFlow(network)
    assert abs(flow.solve() - network.voltage)[flow.energised].max() < 1e-4
