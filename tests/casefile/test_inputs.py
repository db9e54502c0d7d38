import shutil

import pytest

from gridstudy.casefile.checking import resolved_keys
from gridstudy.casefile.inputs import inputs_of
from gridstudy.runs.batch import cluster, jobs
from gridstudy.runs.versions import fingerprint
from tests.studies.running import load, summary_of

MASTER = """\
New Circuit.street basekv=0.4 isc3=30000 isc1=25000
Redirect ../library/codes.dss
New Line.main bus1=sourcebus bus2=end linecode=cable length=0.1
New Load.home bus1=end kv=0.4 kw=50 pf=1 vminpu=0.5
"""
CODES = "New Linecode.cable r1=0.2 x1=0.08 r0=0.8 x0=0.3 c1=0 c0=0 normamps={}\n"
CASE = """\
format = 1
study = "congestion"
network = { file = "model/feeder/Master.dss", root = "model" }
time = { start = 2019-01-07, end = 2019-01-08, step = "1h", timezone = "UTC" }
"""


@pytest.fixture
def case(tmp_path):
    pytest.importorskip("opendssdirect")
    files = {"model/feeder/Master.dss": MASTER, "model/library/codes.dss": CODES.format(250)}
    for name, text in {**files, "case.toml": CASE}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path / "case.toml"


def test_a_file_that_a_network_includes_counts_as_an_input(case):
    before = summary_of(case)
    (case.parent / "model/library/codes.dss").write_text(CODES.format(50))
    after = summary_of(case)
    assert (before["verdict"], after["verdict"]) == ("ok", "violation")
    assert before["inputs"]["network.file"] != after["inputs"]["network.file"]


def test_a_network_of_several_folders_reaches_a_worker_whole(case, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_worker_folder", lambda: tmp_path)
    checked = load(case)
    here = jobs.work("street", resolved_keys(checked))
    named, files = cluster.worker_paths(inputs_of(checked))
    contents = [path.read_bytes() for path in files.values()]
    shutil.rmtree(tmp_path / "model")
    job = ("street", resolved_keys(checked), named, list(files), fingerprint())
    assert here.files
    assert cluster.work_elsewhere(*job, *contents) == here
