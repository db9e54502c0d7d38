"""Each contender goes from a pandapower net and DataFrames to voltages and loadings.

`prepare(net, threads, setting)` does the work that is needed once per net, and returns a
function that solves the steps. That gives vm_pu and the lines' loading_percent as step x element.
`settings` are tried in turn, and the fastest that is accurate to 1e-8 pu runs in the race.
"""

import copy
import itertools

import numpy as np
import pandapower as pp
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridstudy as gs

TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)


def scaled(net, profiles, table, column):
    """Step x element, with scaling applied."""
    steps = len(next(iter(profiles.values())))
    if (table, column) not in profiles:
        return np.tile((net[table][column] * net[table].scaling).to_numpy(float), (steps, 1))
    return np.multiply(
        profiles[table, column].to_numpy(), net[table].scaling.to_numpy(float), order="C"
    )


class Gridstudy:
    """The public call, which compiles and checks itself each time."""

    name = "gridstudy"

    @staticmethod
    def prepare(net, threads, setting=None):
        def solve(profiles):
            flow = gs.run_power_flow(net, profiles, threads=threads, engine="fast")
            tables = (
                flow.res_bus.vm_pu,
                flow.res_line.loading_percent,
                flow.res_trafo.loading_percent,
            )
            return tables[0].to_numpy(), tables[1].to_numpy()

        return solve


class Lightsim2grid:
    name = "lightsim2grid"
    settings = tuple(itertools.product(("NRSing_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU"), TOLERANCES))

    @staticmethod
    def prepare(net, threads, setting):
        from lightsim2grid.algorithm import AlgorithmType
        from lightsim2grid.injectionSweep import InjectionSweepCPP
        from lightsim2grid.network import init_from_pandapower
        from lightsim2grid.timeSerie import TimeSeriesCPP

        algorithm, tolerance = setting
        net = copy.deepcopy(net)
        pp.toolbox.create_continuous_bus_index(net)
        pp.runpp(net, numba=False, lightsim2grid=False)
        grid = init_from_pandapower(net)
        batch = TimeSeriesCPP(grid) if threads == 1 else InjectionSweepCPP(grid)
        batch.change_algorithm(getattr(AlgorithmType, algorithm))
        batch.nb_thread = threads
        solved = net.res_bus.sort_index()
        start = (solved.vm_pu * np.exp(1j * np.deg2rad(solved.va_degree))).to_numpy()
        slacks = len(grid.get_generators()) - len(net.gen)
        trafo_ka = net.trafo.sn_mva / net.trafo.vn_hv_kv / np.sqrt(3)
        rated_ka = np.concatenate([net.line.max_i_ka * net.line.df * net.line.parallel, trafo_ka])
        order = net.bus.index.to_numpy()
        columns = slice(None) if (np.diff(order) > 0).all() else order

        def solve(profiles):
            gen_p = scaled(net, profiles, "gen", "p_mw")
            batch.clear()
            batch.compute_Vs(
                np.hstack([gen_p, np.zeros((len(gen_p), slacks))]),
                scaled(net, profiles, "sgen", "p_mw"),
                scaled(net, profiles, "load", "p_mw"),
                scaled(net, profiles, "load", "q_mvar"),
                *(start, 50, tolerance),
            )
            if batch.nb_converged() != len(gen_p):
                raise RuntimeError("lightsim2grid did not converge")
            loading = batch.compute_flows() * (100 / rated_ka)
            return np.abs(batch.get_voltages())[:, columns], loading[:, : len(net.line)]

        return solve


def within_its_ranges(net):
    """The same net as power-grid-model takes it: vk under 100 %, and taps inside their range."""
    net = copy.deepcopy(net)
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan  # it would enforce them
    share = np.where(net.trafo.vk_percent.abs() >= 100, 50 / net.trafo.vk_percent.abs(), 1)
    for column in ("sn_mva", "vk_percent", "vkr_percent"):
        net.trafo[column] *= share
    net.trafo["i0_percent"] /= share
    net.trafo = net.trafo.fillna({"tap_min": -9, "tap_max": 9})
    return net


class PowerGridModel:
    name = "power-grid-model"
    settings = tuple(itertools.product(("iterative_current", "newton_raphson"), TOLERANCES))

    @staticmethod
    def prepare(net, threads, setting):
        import power_grid_model as pgm
        from power_grid_model_io.converters import PandaPowerConverter

        method, tolerance = setting
        net = within_its_ranges(net)
        data, extra = PandaPowerConverter().load_input_data(net)
        data["source"]["sk"] = 1e30  # an external grid has no impedance in pandapower
        model = pgm.PowerGridModel(data)
        # The converter makes three loads of each: constant power, impedance and current.
        loads = data["sym_load"]
        constant = loads["type"] == pgm.LoadGenType.const_power
        own = [extra[i]["id_reference"]["table"] == "load" for i in loads["id"]]
        ids = {"sym_load": loads["id"][constant & own]}
        if len(net.sgen):
            generators = data["sym_gen"]["id"]
            ids["sym_gen"] = generators[
                [extra[i]["id_reference"]["table"] == "sgen" for i in generators]
            ]
        if len(net.gen):
            generators = data["sym_gen"]["id"]
            held = generators[[extra[i]["id_reference"]["table"] == "gen" for i in generators]]
            ids["sym_gen"] = np.concatenate([ids.get("sym_gen", held[:0]), held])
        # Where the update lists every element in order, the ids can be left out, which is faster.
        if not np.array_equal(ids["sym_load"], loads["id"]):
            data["sym_load"] = loads[
                np.isin(loads["id"], ids["sym_load"]) | (loads["p_specified"] != 0)
            ]
            model = pgm.PowerGridModel(data)
        outputs = {"node": ["u_pu"], "line": ["loading"], "transformer": ["loading"]}

        def solve(profiles):
            def watt(table, column):
                return 1e6 * scaled(net, profiles, table, column)

            update = {
                "sym_load": {
                    "p_specified": watt("load", "p_mw"),
                    "q_specified": watt("load", "q_mvar"),
                }
            }
            if "sym_gen" in ids:
                update["sym_gen"] = {
                    "p_specified": np.hstack([watt("sgen", "p_mw"), watt("gen", "p_mw")])
                }
            for component, columns in update.items():
                if not np.array_equal(ids[component], data[component]["id"]):
                    columns["id"] = np.tile(ids[component], (len(columns["p_specified"]), 1))
            result = model.calculate_power_flow(
                update_data=update,
                calculation_method=method,
                error_tolerance=tolerance,
                max_iterations=50,
                output_component_types=outputs,
                threading=threads if threads > 1 else -1,
            )
            return result["node"]["u_pu"], 100 * result["line"]["loading"]

        return solve


class RunTimeseries:
    name = "run_timeseries"

    @staticmethod
    def prepare(net, threads, setting=None):
        def solve(profiles):
            own = copy.deepcopy(net)
            for (table, column), frame in profiles.items():
                source = DFData(frame.reset_index(drop=True))
                ConstControl(own, table, column, frame.columns, frame.columns, source)
            logged = [
                ("res_bus", "vm_pu"),
                ("res_line", "loading_percent"),
                ("res_trafo", "loading_percent"),
            ]
            writer = OutputWriter(own, log_variables=logged)
            run_timeseries(own, range(len(frame)), verbose=False, lightsim2grid=False)
            return [writer.output[".".join(name)].to_numpy() for name in logged[:2]]

        return solve
