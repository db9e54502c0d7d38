import os
import random

import numpy as np
import pytest

import gridstudy as gs
from gridstudy.networks.files import source_files
from gridstudy.networks.opendss.script import vocabulary
from gridstudy.networks.opendss.script.folder import Folder
from gridstudy.networks.opendss.script.interpreter import interpret
from gridstudy.networks.opendss.script.syntax import parameters_of, written
from gridstudy.networks.source import Source


@pytest.fixture
def engine():
    return pytest.importorskip("opendssdirect").NewContext()


def test_the_vocabulary_is_in_the_engines_order(engine):
    engine.Text.Command("new circuit.a")
    executive = engine.Executive
    commands = [executive.Command(at + 1).lower() for at in range(executive.NumCommands())]
    assert commands == list(vocabulary.COMMANDS)
    for kind in ("line", "load", "transformer", "generator", "pvsystem", "storage", "loadshape"):
        engine.Text.Command(f"new {kind}.x")
        names = [name.lower() for name in engine.Element.AllPropertyNames()]
        assert names == list(vocabulary.PROPERTIES[kind])


def test_the_engine_splits_a_rewritten_line_as_we_do(engine):
    rng = random.Random(1)
    pieces = [*"ab1 ,=[]()\"'{}!/.|", "file=", " x="]
    for _ in range(500):
        line = "".join(rng.choices(pieces, k=12)).strip()
        given = [each._replace(name="p") for each in parameters_of(line) if 0 < len(each.value) < 5]
        engine.Parser.CmdString(" ".join(map(written, given)))
        for each in given:
            assert (engine.Parser.NextParam(), engine.Parser.StrValue()) == ("p", each.value)


def test_abbreviations_positions_variables_and_edits_mean_what_they_do_in_opendss(load):
    net = load(
        """
        var @far=(2 50 *) @bus=far
        /* New Load.hidden bus1=end
           kw=500 */
        n object=Line.spur end @bus cable  // by position
        ~len = @far, units=m ! length=5
        new "Load.shop" 1 @bus.3 0.23 kw=1
        m pf=1
        Load.shop.kw=4 vminpu=0.5
        batchedit load.^ho kw=7
        """
    )
    assert net.line.set_index("name").length_km["spur"] == pytest.approx(0.1)
    assert net.load[["name", "phase"]].to_numpy().tolist() == [["home", "b"], ["shop", "c"]]
    assert net.load.p_mw.tolist() == pytest.approx([0.007, 0.004])


def test_output_programs_and_libraries_are_skipped_and_named(load, tmp_path, monkeypatch, effects):
    monkeypatch.chdir(tmp_path)
    net = load(
        """
        New Generator.g bus1=end kv=0.4 kw=1 debug=yes userm=engine.dll
        New Loadshape.s npts=2 mult=[1 2] action=dblsave
        New Monitor.m line.main action=save
        Set tracecontrol=yes recorder=yes querylog=yes demandinterval=yes
        solve mode=daily
        exp voltages out.csv
        sa circuit
        sh voltages
        dos echo made > made.txt
        """
    )
    assert [file.name for file in tmp_path.rglob("*")] == ["model", "Master.dss"]
    assert os.getcwd() == str(tmp_path)  # noqa: PTH109
    assert "the commands export, save, show" in " ".join(net.notes)
    assert effects(net.notes) == {"net_data_left_out": "note", "net_part_left_out": "blocks"}


def test_a_load_leaves_the_users_engine_and_the_next_model_alone(load, street):
    own = pytest.importorskip("opendssdirect")
    own.Text.Commands(["clear", "new circuit.mine"])
    may_move = own.Basic.AllowChangeDir()
    assert load().f_hz == 50
    assert load(start=street.partition("\n")[2]).f_hz == 60
    assert (own.Circuit.Name(), own.Solution.Frequency()) == ("mine", 60)
    assert own.Basic.AllowChangeDir() == may_move


def test_files_are_found_as_on_windows_and_all_listed(master):
    files = {
        "parts/Shapes.dss": "New Loadshape.s mult=(file=..\\DATA\\s.csv)\n~ csv=t.txt",
        "parts/t.txt": "1\n2\n",
        "data/s.csv": "1\n2\n",
        "xy.csv": "lv, 1, 2\n",
        "unused.dss": "",
    }
    folder = master("Redirect PARTS\\shapes\nBuscoords XY.csv", files).parent
    found = [file.relative_to(folder).as_posix().lower() for file in source_files(Source(folder))]
    assert found == ["master.dss", "parts/shapes.dss", "data/s.csv", "parts/t.txt", "xy.csv"]


@pytest.mark.parametrize(
    "line",
    [
        "Redirect ../outside.txt",
        "Buscoords ..\\outside.txt",
        "New Loadshape.s mult=[file=../outside.txt]",
        "New Loadshape.s 2 1 csv=../outside.txt",
        "Edit Transformer.station taps=(file=../outside.txt)",
        "var @f=../outside.txt\nCompile @f",
        "Redirect link.txt",
    ],
)
def test_a_file_outside_the_folder_is_read_only_within_root(master, tmp_path, line):
    file = master(line)
    (tmp_path / "outside.txt").write_text("! empty\n")
    if "link" in line:
        if os.name == "nt":
            pytest.skip("links need a privilege")
        file.with_name("link.txt").symlink_to(tmp_path / "outside.txt")
    with pytest.raises(gs.InputError, match=r"Master.dss, line \d: .* outside the model's folder"):
        source_files(Source(file))
    assert len(source_files(Source(file, tmp_path))) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Redirect Master.dss", "redirects to itself"),
        ("Redirect gone.dss", "no file"),
        ("Nwe Line.x", "not an OpenDSS command"),
        ("New Lien.x", 'Did you mean "line"'),
        ("New Line.x end far lenght=2", 'Did you mean "length"'),
        ("New Line.x end far length=1,5", "decimal point"),
        ("New Line.x end far length=long", "OpenDSS refuses"),
        ("New Line.x end far linecode=other", "no linecode"),
        ("New Line.x end far phases=1000000", "whole number"),
        ("New Line.x bus1=end", "no bus2"),
        ("New Load.x bus1=end kw=nan", "finite"),
        ("New Load.x bus1=end" + ".1" * 200, "a bus and its nodes"),
        ("New Load.x bus1=end phases=4", "1 to 3"),
        ("New XYCurve.x xarray=[1 2 3]", "npts first"),
        ("New Reactor.x bus1=end xmatrix=[1]", "Give both"),
        ("New LineGeometry.x nconds=2 nphases=1", "no wire"),
        ("batchedit load.(a+)+b kw=1", "repetitions"),
        ("Reduce", "changes the network"),
        ("\0", "not text"),
        ("New Line.x end far length=2 units=yd", "Write mi, kft"),
        ("New Load.x bus1=end kv=0.4 kw=", "ends within a value"),
        ("Edit Transformer.station kvas=[400 40", "ends within a value"),
    ],
)
def test_a_damaged_line_is_refused_with_its_place(load, line, cause):
    with pytest.raises(gs.InputError, match=f"Master.dss, line 8: .*{cause}"):
        load(line)


def test_redirects_that_multiply_are_stopped(master):
    files = {f"{n}.dss": f"Redirect {n + 1}.dss\n" * 10 for n in range(9)}
    with pytest.raises(gs.InputError, match="which is the limit"):
        source_files(Source(master("Redirect 0.dss", files | {"9.dss": "\n" * 100_000})))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_line_ends_and_letter_case_do_not_matter(master, street, encoding):
    def commands(file):
        return [each.text.lower() for each in interpret(Folder(Source(file))).commands]

    clean = commands(master())
    saved = (street.upper() + "! Müller\n").replace("\n", "\t\r\n").encode(encoding)
    assert commands(master(files={"Master.dss": saved})) == clean
    assert commands(master(start=street.replace("\n", "\0\r\n") + "! [kw=")) == clean


def test_shapes_come_from_lists_and_files_and_actual_ones_set_the_peak(load):
    files = {"s.csv": "t,kw\n1,2\n2,8\n3,4\n", "s.sng": np.array([1, 4], "<f4").tobytes()}
    net = load(
        """
        New Loadshape.kw npts=3 minterval=30 mult=(file=s.csv col=2 header=yes) useactual=yes
        New Loadshape.day npts=2 interval=12 sngfile=s.sng action=normalize
        New Load.a bus1=end kv=0.4 kw=1 pf=1 yearly=kw
        New Load.b bus1=end kv=0.4 kw=3 daily=day
        New Load.c like=b bus1=end status=fixed
        """,
        files,
    )
    loads = net.load.set_index("name")
    actual, day = (net.load_shapes.loc[loads.load_shape[name]] for name in "ab")
    assert (actual.step_s, day.step_s, day.p) == (1800, 43200, [0.25, 1])
    assert 1000 * loads.p_mw["a"] * np.array(actual.p) == pytest.approx([2, 8, 4])
    assert loads.load_shape[["home", "c"]].isna().all()


@pytest.mark.parametrize(
    ("text", "cause"), [("0,5\n1\n0,25\n", "decimal commas"), ("1\n\n2\n", "line 2 has no value")]
)
def test_a_shape_that_opendss_would_misread_is_refused(master, text, cause):
    with pytest.raises(gs.InputError, match=cause):
        source_files(Source(master("New Loadshape.s mult=(file=s.csv)", {"s.csv": text})))


def test_a_master_may_be_a_txt_file(master, street, engine):
    file = master(files={"master.txt": street}).with_name("master.txt")
    assert gs.networks.load(file).load.name.tolist() == ["home"]
