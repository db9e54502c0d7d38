import warnings

import pytest

import gridstudy as gs

STREET = """\
Set DefaultBaseFrequency=50
New Circuit.street basekv=11 isc3=3000 isc1=2500
New Linecode.cable nphases=3 r1=0.2 x1=0.08 r0=0.8 x0=0.3 c1=0 c0=0 units=km normamps=250
New Transformer.station buses=[sourcebus lv] conns=[delta wye] kvs=[11 0.4] kvas=[400 400] xhl=4
New Line.main bus1=lv bus2=end linecode=cable length=200 units=m
New Load.home bus1=end.2 phases=1 kv=0.23 kw=10 pf=0.95 vminpu=0.5
Set VoltageBases=[11 0.4]
"""


@pytest.fixture
def street():
    return STREET


@pytest.fixture
def master(tmp_path):
    """Writes the street, with more lines from line 8 on, and other files beside it."""

    def write(more="", files=None, start=STREET):
        for name, content in {"Master.dss": start + more, **(files or {})}.items():
            (file := tmp_path / "model" / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "model" / "Master.dss"

    return write


@pytest.fixture
def load(master):
    pytest.importorskip("opendssdirect")

    def read(*arguments, root=None, **options):
        with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
            return gs.networks.load(master(*arguments, **options), root=root)

    return read


@pytest.fixture
def effects():
    """The effect of each caveat among some notes, by its code."""
    return lambda notes: {note.kind.code: note.effect for note in notes if hasattr(note, "kind")}
