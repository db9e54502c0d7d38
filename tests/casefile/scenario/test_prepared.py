from concurrent.futures import ThreadPoolExecutor

import gridstudy as gs
from gridstudy.casefile.scenario.prepared import drawing_tables, solver_for


def test_an_equal_net_shares_the_compiled_one_but_not_the_record_of_a_run():
    first = solver_for(gs.networks.lv_feeder(), "ac", {})
    first.solve()
    second = solver_for(gs.networks.lv_feeder(), "ac", {})
    assert second.state() is first.state()
    assert len(first.differences_pu) == 1
    assert second.differences_pu == []
    assert solver_for(gs.networks.lv_feeder(), "dc", {}).solve().method == "dc"


def test_a_net_that_was_edited_in_place_is_prepared_anew():
    net = gs.networks.lv_feeder()
    solver_for(net, "ac", {}).solve()
    before = drawing_tables(net)["network_buses"]["distance_km"].max()
    net.line["length_km"] *= 2
    assert (
        solver_for(net, "ac", {}).solve().res_bus.vm_pu.equals(gs.run_power_flow(net).res_bus.vm_pu)
    )
    assert drawing_tables(net)["network_buses"]["distance_km"].max() == 2 * before


def test_editing_the_drawing_tables_changes_nothing_for_the_next_case():
    net = gs.networks.lv_feeder()
    buses = drawing_tables(net)["network_buses"]
    buses.loc[:, "name"] = "edited"
    assert drawing_tables(net)["network_buses"]["name"].tolist() == net.bus["name"].tolist()


def test_no_solver_is_shared_between_threads_or_for_a_net_that_cannot_be_compared():
    net = gs.networks.lv_feeder()
    own = solver_for(net, "ac", {})
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solver_for, net, "ac", {}).result().net is not own.net
    net["hook"] = lambda: None
    assert solver_for(net, "ac", {}).net is not solver_for(net, "ac", {}).net
