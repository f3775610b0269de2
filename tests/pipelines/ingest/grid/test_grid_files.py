import contextlib
import math
import re
import sys

import numpy as np
import polars as pl
import powerio
import pytest
from grid_texts import pandapower_text, raw_text
from grids import case_text, matpower_case, rows, stored_network
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest.grid.files import read_grid
from gridhouse.udfs.grid.power_flow import AcFlow
from gridhouse.warehouse import GridhouseError

MATPOWER_DATA = matpower_case("case9").parent
MATPOWER_TESTS = MATPOWER_DATA.parent / "lib" / "t"
SMALL = case_text([(1, 2, 0.1), (2, 3, 0.2)])
BUS_COLUMNS = {
    "load_mw": 2,
    "load_mvar": 3,
    "shunt_mw": 4,
    "shunt_mvar": 5,
    "v_pu": 7,
    "v_angle_deg": 8,
    "base_kv": 9,
}


def assert_same_grid(first, second):
    assert first.base_mva == second.base_mva
    for part in ("buses", "branches", "generators"):
        assert_frame_equal(getattr(first, part), getattr(second, part))


def independently_read(path):
    """The matrices by regular expression, and each of MATPOWER's closing conversions by hand."""
    text = re.sub(r"%.*", "", path.read_text("latin-1"))

    def number(word):
        top, _, bottom = word.partition("/")
        return float(top) / (3**0.5 if bottom == "sqrt(3)" else float(bottom or 1))

    def matrix(name):
        lines = re.split(r"[;\n]", re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.S)[1])
        return np.array([[number(word) for word in line.split()[:11]] for line in lines if line.strip()])

    base = number(re.search(r"mpc.baseMVA = (\S+);", text)[1])
    bus, unit, branch = map(matrix, ("bus", "gen", "branch"))
    if "(Vbase^2 / Sbase)" in text:
        branch[:, 2:4] /= bus[0, 9] ** 2 / base
    if "[PD, QD]) / 1e3" in text:
        bus[:, 2:4] /= 1000
    if "pf = 0.85" in text:
        bus[:, 2:4] = bus[:, [2]] * [0.85, math.sqrt(1 - 0.85**2)]
    return base, bus, unit[unit[:, 7] > 0], branch


@pytest.mark.parametrize("path", sorted(MATPOWER_DATA.glob("case*.m")), ids=lambda path: path.stem)
def test_every_matpower_case_has_the_values_of_an_independent_reading(path):
    base, bus, unit, branch = independently_read(path)
    grid = read_grid(path)
    assert grid.base_mva == base
    assert np.array_equal(grid.buses["bus_id"].cast(int), bus[:, 0])
    assert grid.buses["kind"].to_list() == [["PQ", "PV", "REF", "ISOLATED"][int(n) - 1] for n in bus[:, 1]]
    np.testing.assert_allclose(grid.buses.select(*BUS_COLUMNS), bus[:, list(BUS_COLUMNS.values())], 1e-12)
    np.testing.assert_allclose(
        grid.generators[: len(unit), :4].cast(pl.Float64), unit[:, [0, 1, 2, 5]], 1e-12
    )
    branch[branch[:, 8] == 0, 8] = 1
    found = grid.branches.select(
        *("from_bus_id", "to_bus_id", "r_pu", "x_pu", pl.col("from_b_pu") + pl.col("to_b_pu")),
        *(pl.col("rating_mva").fill_null(0), "tap_ratio", "shift_deg", "in_service"),
    )
    np.testing.assert_allclose(found.cast(pl.Float64), branch[:, [0, 1, 2, 3, 4, 5, 8, 9, 10]], 1e-12)


def test_matpower_files_that_are_no_cases_are_refused_with_the_reason():
    others = [path for path in MATPOWER_DATA.glob("*.m") if not path.name.startswith("case")]
    assert others
    for path in others:
        with pytest.raises(GridhouseError, match=rf"{path.name}, line \d+: .*table of changes"):
            read_grid(path)
    with pytest.raises(GridhouseError, match="three-phase"):
        read_grid(MATPOWER_TESTS / "t_case3p_g.m")


def test_matpower_format_1_is_read_like_format_2():
    assert_same_grid(*(read_grid(MATPOWER_TESTS / name) for name in ("t_case9_pf.m", "t_case9_pfv2.m")))


@pytest.mark.parametrize(
    ("code", "reactances"),
    [
        ("mpc.branch(:, 4) = [1 -2];", [1, -2]),
        ("mpc.branch(:, 4) = [1 - 2];", [-1, -1]),
        ("mpc.branch(:, 4) = [1-2, -2^2]';", [-1, -4]),
        ("a = 3; mpc.branch(:, 4) = [a (2)] ./ 2^-1;", [6, 4]),
        ("mpc.branch(end, 4) = ... it's a note\n 1.5d1/sqrt(9);", [0.1, 5]),
        ("define_constants; mpc.branch(1:2, BR_X) = 2.*mpc.branch(:, BR_X);", [0.2, 0.4]),
        ("mpc.branch(1, :) = [];", [0.2]),
        ("mpc.branch = [mpc.branch; mpc.branch(1, :)];", [0.1, 0.2, 0.1]),
        ("%{\nmpc.branch(1, 4) = 9;\n%}\nmpc.branch(2, 4) = 7; % mpc.branch(2, 4) = 8;", [0.1, 7]),
        ("mpc.bus_name = {'50% ]'; 'it''s'}; mpc.branch(1, 4) = 3;", [3, 0.2]),
        ("if 0\n if 1\n x(end) = f();\n end\nelseif 1\n mpc.branch(1, 4) = 3;\nelse\n g();\nend", [3, 0.2]),
        ("return\nmpc.branch(1, 4) = 3;", [0.1, 0.2]),
    ],
)
def test_assignments_mean_what_they_do_in_matlab(write, code, reactances):
    assert read_grid(write("case.m", SMALL + code)).branches["x_pu"].to_list() == pytest.approx(reactances)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL + "system('touch ran');", 'line 16: it calls "system"'),
        (SMALL + "eval('mpc.baseMVA = 1');", 'line 16: it calls "eval"'),
        (SMALL + "x = eval('mpc.baseMVA = 1');", 'line 16: it calls "eval"'),
        (SMALL + "mpc = scale_load(2, mpc);", "line 16: mpc is not set field by field"),
        (SMALL + "k = find(1);\nmpc.branch(k, 4) = 1;", 'line 16: "find" is not defined'),
        (SMALL + "mpc.('branch')(1, 4) = 1;", "line 16: .*never run"),
        (SMALL + "for k = 1:2\nmpc.branch(k, 4) = 1;\nend", 'line 16: it has a "for" block'),
        (SMALL + "mpc.branch(3, 4) = 1;", "line 16: a subscript lies outside"),
        (SMALL + "mpc.branch(1, 4) += 1;", "line 16: .*not plain arithmetic"),
        (SMALL + "mpc.baseMVA = 1:1e12;", "range is too long"),
        (SMALL + "mpc.baseMVA = " + "(" * 999 + "1" + ")" * 999, "nest too deeply"),
        (SMALL.replace("2 3 0 0.2 0", "2 3 0.2 0"), "line 14: this row has 12 values"),
        (SMALL.replace("2 3 0 0.2", "2 9 0 NaN"), "branch row 2: bus 9 is not listed.*\n.*x_pu is nan"),
        (SMALL.replace("\n3 1 10", "\n2 1 10"), "bus 2 is listed 2 times"),
        (SMALL[:-20], "line 12: a bracket is never closed"),
        ("", "empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_or_programmed_case_is_refused_with_the_place(write, text, message):
    with pytest.raises(GridhouseError, match=message):
        read_grid(write("case.m", text))


def test_nothing_at_an_isolated_bus_is_in_service(write):
    grid = read_grid(write("case.m", SMALL + "mpc.bus(1, 2) = 4;"))
    assert (grid.branches["in_service"].to_list(), len(grid.generators)) == ([False, True], 0)


@pytest.mark.parametrize("named_ends", [True, False])
@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("revision", range(29, 36))
def test_every_raw_revision_gives_the_same_grid(write, revision, numbered, named_ends):
    grid = read_grid(write("case.raw", raw_text(revision, numbered, named_ends)))
    assert grid.buses.select("bus_id", "kind", "area", "zone", *BUS_COLUMNS).rows() == [
        ("1", "REF", "7", "8", 0, 0, 0, 0, 1.02, -3.5, 230),
        ("2", "PQ", "7", "8", 0, 0, 1, -10, 1.02, -3.5, 230),
        ("3", "PQ", "7", "8", 0, 0, 0, 25.5, 1.02, -3.5, 230),
        ("4", "PQ", "7", "8", 70.2, 20, 0, 0, 1.02, -3.5, 115),
    ]
    assert grid.branches[:, :13].rows() == [
        ("1", "1", "2", 0.01, 0.1, 0, 0.02, 0, 0.03, 1, 0, 250, True),
        ("2", "2", "3", 0.01, 0.1, 0, 0.02, 0, 0.03, 1, 0, 250, True),
        ("3", "2", "3", 0.01, 0.1, 0, 0.02, 0, 0.03, 1, 0, 250, False),
        ("4", "3", "4", 0, 0.08, 0, 0, 0, 0, 1.05, 30, 80, True),
    ]
    assert grid.generators.rows() == [("1", 90, 5, 1.03, -99, 99, None, "1", None)]
    assert grid.buses["name"].to_list() == ["O'NEIL", "CÓRDOBA/1", "C, D", "LOW"]
    line = ("line", "A/B, 1" if revision >= 34 else None, "1")
    assert grid.branches.select("equipment", "name", "circuit").rows() == [
        *[line] * 3,
        ("transformer", "T1", "1"),
    ]


@pytest.mark.parametrize("form", ["psse", "psse34", "psse35", "pandapower-json"])
def test_a_case_that_another_library_wrote_solves_to_the_same_voltages(tmp_path, form):
    case, path = matpower_case("case_ACTIVSg200"), tmp_path / ("case.json" if "json" in form else "case.raw")
    path.write_text(powerio.emit(powerio.parse(case), form).text)
    first, second = (
        AcFlow(stored_network(tmp_path / name, file)).solve() for name, file in (("a", case), ("b", path))
    )
    assert abs(first - second).max() < 1e-6


def test_the_solved_sample_case_of_psse_balances_with_its_converters_as_loads(house, capsys):
    network = stored_network(house, MATPOWER_TESTS / "t_psse_case3.raw")
    flowing = network.voltage * (AcFlow(network).bus_admittance @ network.voltage).conj()
    mismatch_mva = abs(flowing - network.generation + network.load) * network.base_mva
    assert mismatch_mva.max() < 1
    assert sum(name.startswith("star") for name in network.bus_ids) == 4
    assert "multi-terminal DC data (line 223); FACTS" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("1, 1, 1, 0.001, -0.002", "0.006, 0.08", "1.05", "0.98"),
        ("2, 2, 1, 0.001, -0.002", "0.003, 0.04, 50", "241.5, 230", "112.7, 115"),
        (
            f"3, 3, 2, 1e5, {0.002 * 5**0.5}",
            f"150000, {math.hypot(0.003, 0.04)}, 50",
            "1.05, 0",
            "1.127, 100",
        ),
    ],
)
def test_a_transformer_is_the_same_in_every_unit(write, codes, impedance, first, second):
    text = raw_text(33, transformer=[f"3, 4, 0, '1', {codes}", impedance, first, second])
    tap = 1.05 / 0.98
    expected = (0.006 * 0.98**2, 0.08 * 0.98**2, 0.001 * tap**2, -0.002 * tap**2, 0, 0, tap)
    assert read_grid(write("case.raw", text)).branches.row(3)[3:10] == pytest.approx(expected)


def test_three_windings_become_a_star_and_switches_become_branches(write):
    winding = "1.0, 0, 0" + ", 0" * 12
    transformer = ["2, 3, 4, 'A', 1, 1, 1, 0, 0, 2, '', 3", "0, 0.3, 100, 0, 0.5, 100, 0, 0.4, 100"]
    transformer += [f"{winding}, 0, 0, 0, 0, 0, 0, 0, 0, 5", winding, winding]
    switches = [f"1, 3, '{status}', 0.0001{', 0' * 12}, {status}" for status in (1, 0)]
    table = ["5, 0.9, 1.0, 0.0, 1.1, 2.0, 0.0, 0.0, 0.0, 0.0"]
    text = raw_text(35, transformer=transformer, switches=switches, corrections=table)
    added = read_grid(write("case.raw", text)).branches[3:]
    assert added.select("from_bus_id", "to_bus_id", pl.col("x_pu").round(9), "in_service").rows() == [
        ("1", "3", 0.0001, True),
        ("1", "3", 0.0001, False),
        ("2", "star-2-3-4-A", 0.15, True),
        ("3", "star-2-3-4-A", 0.2, True),
        ("4", "star-2-3-4-A", 0.3, False),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw_text(33).replace(", 33,", ", 36,"), "line 1: revision 36"),
        (raw_text(33).replace(", 33,", ", 30,"), r"line \d+: .*revision number"),
        (raw_text(30).replace(", 30,", ", 33,"), r"line \d+: .*revision number"),
        ("1" + raw_text(33)[1:], "line 1: the file holds changes"),
        (raw_text(33).replace("60.0, 20.0", "6O.0, 20.0"), 'line 9: field 6 is "6O.0"'),
        (raw_text(33).replace("4, '1 ', 1", "5, '1 ', 1"), "line 9: bus 5 is not listed"),
        (raw_text(33, numbered=False)[:600], "no revision number, and fits none"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_raw_file_is_refused_with_the_place(write, text, message):
    with pytest.raises(GridhouseError, match=message):
        read_grid(write("case.raw", text))


LINE = {"from_bus": 0, "to_bus": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "max_i_ka": 0.5}
NET = {
    "sn_mva": 100,
    "f_hz": 60,
    "bus": [{"vn_kv": kv} for kv in (110, 110, 20, 10, 20, 0.4)],
    "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
    "line": [
        LINE | {"length_km": 12, "c_nf_per_km": 10, "parallel": 2},
        LINE | {"length_km": 5, "c_nf_per_km": 0},
    ],
    "switch": [
        {"bus": 10, "element": 10, "et": "l", "closed": False},
        {"bus": 20, "element": 40, "et": "b", "closed": True},
    ],
    "trafo3w": [
        {"hv_bus": 10, "mv_bus": 20, "lv_bus": 30, "vn_hv_kv": 115, "vn_mv_kv": 20, "vn_lv_kv": 10.5}
        | {"sn_hv_mva": 60, "sn_mv_mva": 40, "sn_lv_mva": 20, "pfe_kw": 35, "i0_percent": 0.9}
        | {"vk_hv_percent": 10, "vk_mv_percent": 11, "vk_lv_percent": 12, "shift_lv_degree": 150}
        | {"vkr_hv_percent": 0.3, "vkr_mv_percent": 0.31, "vkr_lv_percent": 0.32}
        | {
            "tap_side": "hv",
            "tap_step_percent": 1.2,
            "tap_pos": -2,
            "tap_neutral": 0,
            "tap_changer_type": "Ratio",
        }
    ],
    "trafo": [
        {"hv_bus": 40, "lv_bus": 50, "sn_mva": 0.63, "vn_hv_kv": 20, "vn_lv_kv": 0.42, "shift_degree": 150}
        | {"vk_percent": 6, "vkr_percent": 1, "pfe_kw": 1.2, "i0_percent": 0.3}
        | {"tap_side": "lv", "tap_step_percent": 2.5, "tap_pos": 1, "tap_neutral": 0}
    ],
    "load": [{"bus": 40, "p_mw": 20, "q_mvar": 5, "scaling": 0.5}, {"bus": 50, "p_mw": 0.3, "q_mvar": 0.1}],
    "sgen": [{"bus": 30, "p_mw": 4, "q_mvar": 1}, {"bus": 30, "p_mw": 9, "in_service": False}],
    "shunt": [{"bus": 20, "p_mw": 0, "q_mvar": -2, "vn_kv": 21, "step": 2}],
}


def test_an_unsolved_pandapower_network_solves_as_in_pandapower(house, write):
    network = stored_network(house, write("net.json", pandapower_text(**NET)))
    voltage = AcFlow(network).solve()[:6]
    assert network.bus_ids == ("0", "10", "20", "30", "40", "50", "star-0")
    # From runpp in pandapower 3.5.6.
    assert abs(voltage) == pytest.approx([1.02, 1.020044, 1.002376, 1.056873, 1.002376, 1.062911], abs=2e-6)
    assert np.angle(voltage, deg=True) == pytest.approx(
        [0.0, -0.0743, -1.2103, -149.605, -1.2103, -152.7518], abs=2e-4
    )


def test_classes_named_in_a_pandapower_file_are_not_imported(write):
    named = {"_module": "this", "_class": "s", "_object": "{}"}
    text = pandapower_text(**NET, controller=[{"object": named}], extra=named)
    assert len(read_grid(write("net.json", text.replace("pandas.core.frame", "this"))).branches) == 7
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sn_kva": 1000}, "pandapower 1"),
        ({"line": [LINE]}, "line 0: length_km is missing"),
        ({"tcsc": [{"from_bus": 0}]}, "tcsc 0: a TCSC is not modelled"),
        ({"load": [{"bus": 7, "p_mw": 1}]}, "load 0: bus 7 is not listed"),
        ({"bus": 5}, "table bus: it is not laid out as a table"),
    ],
)
def test_a_faulty_pandapower_file_is_refused_with_the_place(write, change, message):
    with pytest.raises(GridhouseError, match=message):
        read_grid(write("net.json", pandapower_text(**NET | change)))


TEXTS = {".m": "% Córdoba…\n" + SMALL, ".raw": raw_text(35), ".json": pandapower_text(**NET)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("suffix", TEXTS)
def test_encodings_line_ends_and_upper_case_suffixes_change_nothing(write, suffix, encoding):
    windows = write(f"OTHER{suffix.upper()}", TEXTS[suffix].replace("\n", "\r\n").encode(encoding))
    assert_same_grid(read_grid(windows), read_grid(write(f"clean{suffix}", TEXTS[suffix])))


@pytest.mark.parametrize("suffix", TEXTS)
def test_a_file_cut_anywhere_is_refused_or_has_lost_nothing(write, suffix):
    text = TEXTS[suffix]
    whole = read_grid(write(f"whole{suffix}", text))
    for length in range(0, len(text), 3):
        with contextlib.suppress(GridhouseError):
            assert_same_grid(read_grid(write(f"cut{suffix}", text[:length])), whole)


@pytest.mark.parametrize("suffix", TEXTS)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.text("0-.,'\"[](){}:;=/ \ne9Q", max_size=3)), max_size=4))
def test_a_damaged_file_gives_a_sound_grid_or_a_message(tmp_path_factory, suffix, edits):
    text, path = TEXTS[suffix], tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    for share, patch in edits:
        at = int(share * len(text))
        text = text[:at] + patch + text[at + 1 :]
    path.write_text(text, "utf-8")
    try:
        grid = read_grid(path)
    except GridhouseError as refusal:
        assert str(refusal).startswith(path.name)
    else:
        assert set(grid.branches["to_bus_id"]) <= set(grid.buses["bus_id"])
        assert grid.branches["x_pu"].is_finite().all()


def test_a_table_of_branches_is_a_grid(house, write):
    ingest(
        house, "grid", write("lines.csv", "From Bus;To Bus;X;status\n01;B;0,1;1\nB;C;0,2;1\nC;01;0,3;open\n")
    )
    assert rows(house, "select bus_id from buses order by 1") == [("01",), ("B",), ("C",)]
    assert rows(house, "select branch_id, x_pu, in_service from grid_branches order by position") == [
        ("1", 0.1, True),
        ("2", 0.2, True),
        ("3", 0.3, False),
    ]


def test_tables_of_branches_and_buses_give_the_model_of_the_same_case(house, write):
    branches = write("branches.csv", "from_bus_id,to_bus_id,x_pu\n1,2,0.1\n2,3,0.2\n")
    buses = "bus_id,kind,base_kv,load_mw,load_mvar,pg,qmin,qmax\n1,Ref,110,10,2,10,-99,99\n2,1,110,10,2,,,\n"
    with pytest.raises(GridhouseError, match=r"branches.csv, row 2: bus 3 is not listed"):
        ingest(house, "grid", branches, buses=write("buses.csv", buses))
    ingest(house, "grid", branches, buses=write("buses.csv", buses + "3,PQ,110,10,2,,,\n"))
    ingest(house, "grid", write("case.m", SMALL), at="2026-01-01")
    assert rows(house, "select count(*), count(distinct model_id) from grid_snapshots") == [(2, 1)]


def test_the_three_forms_of_rts_gmlc_agree(cases):
    def by_bus(name):
        grid = read_grid(cases / "grids" / name)
        position = {bus: number for number, bus in enumerate(grid.buses["bus_id"])}
        ends = [pl.col(end).replace_strict(position) for end in ("from_bus_id", "to_bus_id")]
        # pandapower has a transformer's ends the other way round, and its impedance on the tapped side.
        tap = pl.max_horizontal("tap_ratio", 1 / pl.col("tap_ratio"))
        series = pl.col("r_pu", "x_pu") * pl.col("tap_ratio")
        branches = grid.branches.select(
            pl.min_horizontal(ends).alias("a"),
            pl.max_horizontal(ends).alias("b"),
            series,
            tap,
            "to_b_pu",
            "rating_mva",
        )
        buses = grid.buses.select("base_kv", "load_mw", "load_mvar", "shunt_mvar")
        return buses.to_numpy(), branches.sort("a", "b").to_numpy()

    expected = by_bus("RTS_GMLC.m")
    assert list(map(len, expected)) == [73, 120]
    for name in ("RTS-GMLC.RAW", "pandapower_net.json"):
        for found, wanted in zip(by_bus(name), expected, strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-6)


def test_a_row_among_the_buses_that_no_branch_reaches_is_named(house, write, capsys):
    branches = write("branches.csv", "from_bus_id,to_bus_id,x_pu\n1,2,0.1\n")
    ingest(house, "grid", branches, buses=write("buses.csv", "bus_id,load_mw\n1,5\n2,7\nNorth,12\n"))
    assert "no branch ends at North" in capsys.readouterr().err
