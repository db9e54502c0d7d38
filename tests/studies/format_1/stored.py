"""Results of every kind of study as release 0.1.0 stored them, in results.zip.

Each folder also holds `written.toml`, its case without the defaults, and `plots.txt`, the names of
its figures. The archive must never change after the release.
A new format gets an archive of its own, written in the same way:

    python -m tests.studies.format_1.stored
"""

import zipfile
from pathlib import Path

from gridstudy.casefile import checking
from gridstudy.casefile.inputs import input_files
from gridstudy.runs.catalogue import find_case
from gridstudy.runs.registry import check_case
from gridstudy.runs.results import result_from_files
from gridstudy.runs.runner import compute
from gridstudy.runs.settings import with_settings
from gridstudy.runs.toml_text import read_toml

FOLDER = Path(__file__).parent
ARCHIVE = FOLDER / "results.zip"


def _period(start, end, step="1h"):
    return {"time.start": start, "time.end": end, "time.step": step}


_DAY = _period("2019-01-07", "2019-01-08")
# Short forms of the bundled cases that still fill every table, figure and section.
CASES = {
    "own_files": (FOLDER / "case.toml", {}),
    "congestion": (
        "feeder_year",
        _period("2019-01-07", "2019-01-10")
        | {"ev.count": 80, "ev.price_eur_per_mwh": 200, "loss_factors.bids": "synthetic"}
        | {"limits.max_hot_spot_c": 120, "limits.max_trafo_loading_percent": 120},
    ),
    "congestion_3ph": ("feeder_year", _DAY | {"method": "3ph", "ev.phases": "a"}),
    "unbalance": ("feeder_unbalance", _DAY | {"ev.phases": "a"}),
    "hosting_capacity": ("feeder_hosting", _DAY | {"trials": 2, "ev_counts": [20, 120]}),
    "contingency": (
        "nordic32_outages",
        _period("2019-01-07T17:00", "2019-01-07T19:00")
        | {"outages": [["line", 0], ["line", 25], ["gen", 0]]},
    ),
    "regulating": (
        "regulating_year",
        _period("2014-01-13", "2014-01-20", "15min")
        | {"fleet.ev_counts": [4, 32], "fleet.days": 2},
    ),
    "smart_charging": ("smart_charging", {"ev_counts": [5, 34]}),
    "behaviour": ("behaviour", {"synthetic.count": 5, "synthetic.end": "2019-03-01"}),
    "balancing": ("nordic32_balancing", {}),
    "balancing_day": ("nordic32_balancing_day", {}),
    "day_ahead": ("day_ahead_ieee30", {"ev_percent": [100]}),
    "day_ahead_zones": ("day_ahead_nordic", {"ev_percent": [100]}),
    "bidding": ("bidding_fleet", {"ev.count": 2000}),
    "bidding_on_a_net": ("bidding_six", {"network.name": "lv_feeder", "sensitivities": {}}),
    "retailer": ("retailer_year", {"plan.scenarios": 20}),
}


def unpack(folder, name):
    """One stored result as `folder / name`."""
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder, [n for n in archive.namelist() if n.startswith(f"{name}/")])
    return folder / name


def _files(name, source, settings):
    file = find_case(source)
    keys = with_settings(read_toml(file), settings)
    case = check_case(keys, file)
    inputs = input_files(case)
    # The inputs go into the folder, since a full path would name this machine.
    beside = {key: path.name for key, path in inputs.items()}
    files = {
        **compute(case, name),
        **{path.name: path.read_bytes() for path in inputs.values()},
        "case.toml": checking.toml_bytes(with_settings(checking.resolved_keys(case), beside)),
        "written.toml": checking.toml_bytes(keys),
    }
    return files | {"plots.txt": " ".join(result_from_files(files, FOLDER).plots).encode("utf-8")}


if __name__ == "__main__":
    results = {name: _files(name, *case) for name, case in CASES.items()}
    with zipfile.ZipFile(ARCHIVE, "w") as archive:
        for name, files in results.items():
            for file, content in files.items():
                archive.writestr(zipfile.ZipInfo(f"{name}/{file}"), content, zipfile.ZIP_DEFLATED)
