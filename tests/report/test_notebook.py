from pathlib import Path
from xml.etree import ElementTree

import gridstudy as gs
from gridstudy.runs.results import result_from_files
from gridstudy.runs.runner import compute
from tests.studies.running import load
from tests.studies.village import village_net, write_village

NAME = "<script>&</script>"


def text_of(result):
    page = ElementTree.fromstring(result._repr_html_())
    assert page.find(".//script") is None
    return " ".join(page.itertext())


def test_results_show_a_summary_in_which_names_stay_text(tmp_path):
    net = village_net()
    net.line.loc[0, "name"] = NAME
    flow = gs.run_power_flow(net)
    assert "1 of 1 steps solved" in text_of(flow)
    assert NAME in text_of(gs.check_limits(flow))
    assert NAME in text_of(gs.run_contingencies(net, outages=[("line", 0)]))
    files = compute(load(write_village(tmp_path, net)), NAME) | {"case.toml": b""}
    result = result_from_files(files, Path())
    assert f"{NAME}: Limits exceeded" in text_of(result)
    assert result.summary["answer"] in text_of(result)
