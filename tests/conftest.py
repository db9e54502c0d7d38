import copy
import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Every core has a worker already, and the idle threads of BLAS would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
_rendered = {}


def pytest_collection_finish():
    """Spare the garbage collector the libraries' objects, which live to the end anyway."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def empty_tables_made_once():
    """pandapower takes half a second to make them, for each net that it loads or builds itself."""
    if pandapower := sys.modules.get("pandapower"):
        make, made = pandapower.pandapowerNet.create_dataframes, {}

        def copies(structure):
            if (key := repr(structure)) not in made:
                made[key] = make(structure)
            return copy.deepcopy(made[key])

        pandapower.pandapowerNet.create_dataframes = staticmethod(copies)


@pytest.fixture(autouse=True)
def no_prepared_net_shared_with_patched_code(request):
    def forget():
        prepared = sys.modules.get("gridstudy.casefile.scenario.prepared")
        if prepared and "monkeypatch" in request.fixturenames:
            vars(prepared._latest).clear()

    forget()
    yield
    forget()


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data files, which are not part of the project."""
    folder = os.environ.get("GRIDSTUDY_DATA")
    if not folder:
        pytest.skip("set GRIDSTUDY_DATA to the folder of public data files")
    return Path(folder)


@pytest.fixture(scope="module")
def figures_rendered_once():
    """Every figure is drawn, but only the first of its kind is laid out and rendered."""
    import matplotlib.figure

    from gridstudy.report import images

    render = images.sharpest

    def sharpest(figure):
        draw = getattr(figure.draw, "func", figure.draw)
        kind = (figure.name, draw.__module__, draw.__qualname__)
        if kind in _rendered:
            figure.draw(matplotlib.figure.Figure().add_subplot())
        else:
            _rendered[kind] = render(figure)
        return _rendered[kind]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(images, "sharpest", sharpest)
        yield


@pytest.fixture(scope="module")
def no_second_try_by_runpp():
    """For searches beyond the nose of the PV curve, where each try takes runpp 40 iterations."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridstudy.flow.balanced.engine._MOST_RUNPP_FAILURES", 0)
        yield
