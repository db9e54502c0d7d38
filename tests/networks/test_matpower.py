import numpy as np
import pandapower as pp
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from pandapower.converter.matpower import to_mpc

from gridstudy import DataWarning, InputError, networks, run_power_flow
from gridstudy.caveats.caveat import Caveat
from gridstudy.networks.matpower import files as matpower_files

# Branch 20-7 has its tap, a phase shift and charging on the low-voltage side.
CASE = """function mpc = small
%SMALL  It's a test; with [brackets] in a comment
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
    10 3  0  0 0 0 1 1 0 110 1 1.1 0.9;
    20 1 30 10 0 5 1 1 0 110 1 1.1 0.9; % a remark
     7 2 20  5 1 0 1 1 0 220 1 1.1 0.9
    30, 1, 15, 4, 0, 0, 1, 1, 0, 20, ...
        1, 1.1, 0.9;
];
mpc.gen = [10 0 0 99 -99 1.02 100 1 200 0
    7 9 0 50 -50 0.9 100 0 50 0; 7 5 0 50 -50 1.01 100 1 50 0];
mpc.branch = [
    10 20 0.01  0.08 0.02 90 0 0 0    0 1 -360 360;
    20  7 0.002 0.05 0.04 80 0 0 0.96 4 1 -360 360;
    20 30 0.004 0.12 0    40 0 0 0    0 1 -360 360;
];
mpc.gencost = [2 0 0 3 0.01 10 0; 2 0 0 3 0.02 20 0; 2 0 0 3 0.03 30 0];
mpc.bus_name = {'North; 5%'; 'Middle'; 'South'; 'Town'};
"""
CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""

pytestmark = pytest.mark.filterwarnings("ignore::gridstudy.DataWarning")


def load_text(text, folder):
    (folder / "case.m").write_text(text, encoding="utf-8", newline="\r\n")
    return networks.load(folder / "case.m")


def injections_by_the_branch_model(case, result):
    """S = V conj(Y V), with MATPOWER's pi model behind an ideal transformer at the from end."""
    row = {number: at for at, number in enumerate(case["bus"][:, 0])}
    y = np.diag(case["bus"][:, 4] + 1j * case["bus"][:, 5]) / 100
    for start, end, r, x, b, _, _, _, ratio, shift in case["branch"][:, :10]:
        series, tap = 1 / (r + 1j * x), (ratio or 1) * np.exp(1j * np.radians(shift))
        own = series + 0.5j * b
        ends = [row[start], row[end]]
        y[np.ix_(ends, ends)] += [[own / abs(tap) ** 2, -series / tap.conj()], [-series / tap, own]]
    v = (result.vm_pu * np.exp(1j * np.radians(result.va_degree))).loc[list(row)].to_numpy()
    return 100 * v * (y @ v).conj()


@pytest.mark.parametrize("kind", ["m", "mat", "mat without a struct", "no base voltage"])
def test_the_net_obeys_matpowers_own_equations(kind, tmp_path):
    case = matpower_files.read_m(CASE)
    if kind == "m":
        net = load_text(CASE, tmp_path)
    else:
        case["bus"][:, 9] *= kind != "no base voltage"
        scipy.io.savemat(tmp_path / "case.mat", {"small": case} if kind == "mat" else case)
        net = networks.load(tmp_path / "case.mat")
    pp.runpp(net, numba=False)
    mva = injections_by_the_branch_model(case, net.res_bus)
    np.testing.assert_allclose(mva[[1, 3]], [-30 - 10j, -15 - 4j], atol=1e-5)
    assert mva[2].real == pytest.approx(5 - 20, abs=1e-5)
    assert net.res_bus.vm_pu[[10, 7]].tolist() == pytest.approx([1.02, 1.01])
    assert ("no base voltage" in str(net["notes"])) == (kind == "no base voltage")


def test_numbers_names_ratings_and_costs_are_kept(tmp_path):
    with pytest.warns(DataWarning, match="DC lines were not loaded"):
        net = load_text(CASE + "mpc.dcline = [10 7 1];", tmp_path)
    assert net.name == "case"
    assert net.bus.name.to_dict() == {10: "North; 5%", 20: "Middle", 7: "South", 30: "Town"}
    assert net.trafo.sn_mva.tolist() == [80, 40]
    assert net.gen.matpower_row.tolist() == [3, 2]
    costs = net.poly_cost.set_index(["et", "element"]).cp1_eur_per_mw
    assert costs.to_dict() == {("ext_grid", 0): 10, ("gen", 0): 30, ("gen", 1): 20}


def test_the_last_generator_at_a_bus_sets_its_voltage(tmp_path):
    with pytest.warns(DataWarning, match="at buses 7 have different voltage setpoints"):
        net = load_text(CASE.replace("0.9 100 0", "0.9 100 1"), tmp_path)
    assert net.gen.vm_pu.tolist() == [1.01, 1.01]


def solved_case(folder):
    case, net = matpower_files.read_m(CASE), load_text(CASE, folder)
    pp.runpp(net, numba=False)
    case["bus"][:, 7:9] = net.res_bus[["vm_pu", "va_degree"]].round(7)
    return case


def notes_of(case, folder):
    scipy.io.savemat(folder / "case.mat", {"mpc": case})
    return [note for note in networks.load(folder / "case.mat")["notes"] if "solution" in note]


def test_a_solved_case_confirms_its_import_and_a_changed_one_is_no_answer(tmp_path):
    case = solved_case(tmp_path)
    [note] = notes_of(case, tmp_path)
    assert "is within" in note
    assert not isinstance(note, Caveat)
    case["bus"][1, 2] += 5
    assert notes_of(case, tmp_path) == []
    assert notes_of(matpower_files.read_m(CASE), tmp_path) == []


def test_a_net_that_misses_the_stored_solution_blocks_a_pass(tmp_path):
    case = solved_case(tmp_path) | {"branch_g": np.array([0, 0, 0.1])}
    [note] = notes_of(case, tmp_path)
    assert (note.kind.code, note.effect, note.elements) == ("import_differs", "blocks", ("bus 30",))


@pytest.mark.parametrize(
    ("addition", "effect", "words"),
    [
        ("mpc.load3p = [1 1 1 5 5 5 1 1 1];", "blocks", "load3p"),
        ("mpc.reserves.req = 25;", "note", "reserves"),
        ("mpc.gencost = [2 0 0 4 1 0 0 0; 2 0 0 1 0 0 0 0; 2 0 0 1 0 0 0 0];", "note", "quadratic"),
        ("mpc.gencost = [1 0 0 2 0 0; 2 0 0 1 0 0; 2 0 0 1 0 0];", "note", "NCOST"),
        ("mpc.gen = [10 0 0 9 -9 1 100 1 50 0 0 50 -9 9 -5 5];", "note", "capability curves"),
    ],
)
def test_what_is_not_converted_is_a_caveat(addition, effect, words, tmp_path):
    notes = load_text(CASE + "mpc.bus3p = [];" + addition, tmp_path)["notes"]
    assert [note.effect for note in notes if words in note] == [effect]
    assert "bus3p" not in str(notes)


def test_the_unit_conversions_of_distribution_cases_are_applied(tmp_path):
    net = load_text(CASE + CONVERSIONS, tmp_path)
    assert net.load.p_mw.sum() == pytest.approx(0.065)
    assert net.line.x_ohm_per_km[0] == pytest.approx(0.08)


def test_a_case_written_by_pandapower_solves_as_the_net_it_came_from(tmp_path):
    net = networks.lv_feeder()
    pp.runpp(net, numba=False)
    to_mpc(net, str(tmp_path / "feeder.mat"), init="results")
    loaded = networks.load(tmp_path / "feeder.mat")
    pp.runpp(loaded, numba=False)
    np.testing.assert_allclose(loaded.res_bus.vm_pu, net.res_bus.vm_pu, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE + "mpc.bus(2, 3) = 50;", r"statement 'mpc.bus\(2, 3\) = 50'"),
        (CASE + "system('ls')", "MATLAB code is not run"),
        (CASE + CONVERSIONS.replace("mpc.baseMVA * 1e6", "1e7"), "Sbase"),
        (CASE.replace("0.96", "1/ratio"), "row 2 of branch has .1/ratio. in column 9"),
        (CASE.replace("0.96 4", "0.96"), "row 2 of branch has 12 values"),
        (CASE.replace("20 30 0.004", "20 31 0.004"), "connect to buses 31"),
        (CASE.replace("30, 1, 15", "20, 1, 15"), "bus numbers 20 are repeated"),
        (CASE.replace("mpc.gen =", "mpc.other ="), "it has no gen"),
        (CASE.replace("= 100;", "= 0;"), "baseMVA"),
        (CASE.replace("30, 1, 15", "30, 1, NaN"), "bus has NaN in row 4"),
        (CASE.replace("100 1 ", "100 0 "), "no generator runs"),
        (CASE[:300], "cut short"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_cannot_be_read_exactly_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_text(text, tmp_path)


def test_a_mat_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(matpower_files, "LARGEST_UNPACKED_MB", 1)
    scipy.io.savemat(tmp_path / "big.mat", {"bus": np.zeros(200_000)}, do_compression=True)
    with pytest.raises(InputError, match="1 MB when unpacked"):
        networks.load(tmp_path / "big.mat")


@given(
    rows=st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1),
    between_values=st.sampled_from([" ", "\t", ", ", " ... it's long\n "]),
    between_rows=st.sampled_from([";", "\n", ";\r\n", "; % note ] '\n"]),
)
def test_a_matrix_reads_the_same_in_any_layout(rows, between_values, between_rows):
    text = between_rows.join(between_values.join(map(repr, row)) for row in rows)
    assert matpower_files.read_m(f"mpc.bus = [{text}];")["bus"].tolist() == rows


def test_quotients_and_roots_in_cells_are_worked_out():
    text = CASE.replace("baseMVA = 100", "baseMVA = 50/3").replace("0 220 1", "0 -2*110/sqrt(3) 1")
    case = matpower_files.read_m(text)
    assert case["baseMVA"].item() == pytest.approx(50 / 3)
    assert case["bus"][2, 9] == pytest.approx(-220 / 3**0.5)


def test_loads_in_mva_are_split_by_the_cases_power_factor():
    lines = "pf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\n"
    case = matpower_files.read_m(CASE + lines + "mpc.bus(:, PD) = mpc.bus(:, PD) * pf;\n")
    assert case["bus"][1, 2:4] == pytest.approx([24, 18])


def test_a_block_is_passed_over_only_if_it_is_plainly_switched_off():
    block = "fixed = {};\nif fixed\n  mpc.gen(1, PMIN) = 5;\n{}end\n"
    assert matpower_files.read_m(CASE + block.format(0, ""))["gen"][0, 9] == 0
    for text in (block.format(1, ""), block.format(0, "else\n  mpc.baseMVA = 1;\n")):
        with pytest.raises(InputError, match="MATLAB code is not run"):
            matpower_files.read_m(CASE + text)


def test_a_mistyped_number_is_named_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r'row 2 of branch has "0\.O02" in column 3'):
        load_text(CASE.replace("0.002", "0.O02"), tmp_path)


def test_an_unknown_bus_type_is_named(tmp_path):
    net = load_text(CASE.replace(" 7 2 20", " 7 0 20"), tmp_path)
    assert any("Buses 7 have a type other than 1 to 4" in note for note in net["notes"])


def test_repeated_points_of_a_cost_curve_count_once(tmp_path):
    curves = "1 0 0 3 0 0 0 0 200 2000; 1 0 0 3 0 7 0 7 0 7; 1 0 0 3 0 0 50 900 50 900"
    net = load_text(CASE + f"mpc.gencost = [{curves}];", tmp_path)
    assert net.pwl_cost["points"].tolist() == [[[0, 200, 10]], [[0, 1, 0]], [[0, 50, 18]]]
    assert net.pwl_cost["constant_eur"].tolist() == [0, 7, 0]


def test_what_blocks_a_pass_at_import_reaches_a_scripts_power_flow(tmp_path):
    net = load_text(CASE + "mpc.dcline = [10 30 1 5 5];", tmp_path)
    assert any("DC lines were not loaded" in note for note in run_power_flow(net).notes)


def test_a_case_for_one_phase_of_three_blocks_a_pass(tmp_path):
    case = matpower_files.read_m(CASE)
    case["bus"][:, 9] /= np.sqrt(3)
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": case})
    [note] = [n for n in networks.load(tmp_path / "case.mat")["notes"] if "one phase" in n]
    assert note.effect == "blocks"
