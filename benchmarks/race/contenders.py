"""The contenders that take a pandapower net: each goes from it to voltages and loadings.

`adapt(net)` is not timed. It gives what `solve(given, profiles, threads, setting)` needs, which
gives vm_pu and the lines' loading_percent as step x element. A setting is an algorithm and a
tolerance.
"""

import copy

import numpy as np
import pandapower as pp
import power_grid_model as pgm
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.injectionSweep import InjectionSweepCPP
from lightsim2grid.network import init_from_pandapower
from lightsim2grid.timeSerie import TimeSeriesCPP
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from power_grid_model_io.converters import PandaPowerConverter

import gridstudy as gs


def step_count(profiles):
    return len(next(iter(profiles.values())))


def scaled(net, profiles, table, column, unit=1):
    """Step x element in C order, with scaling applied. It is a copy only if it has to be."""
    factor = unit * net[table].scaling.to_numpy(float)
    if (table, column) not in profiles:
        return np.tile(net[table][column].to_numpy(float) * factor, (step_count(profiles), 1))
    values = profiles[table, column].to_numpy()
    if (factor == 1).all():
        return np.ascontiguousarray(values)
    return np.multiply(values, factor, order="C")


class Gridstudy:
    """The public call, which copies, checks and compiles the net, and has runpp confirm it."""

    name, algorithms = "gridstudy", ()
    adapt = staticmethod(copy.deepcopy)

    @staticmethod
    def solve(net, profiles, threads, setting):
        flow = gs.run_power_flow(net, profiles, threads=threads, engine="fast")
        tables = flow.res_bus.vm_pu, flow.res_line.loading_percent, flow.res_trafo.loading_percent
        return tables[0].to_numpy(), tables[1].to_numpy()


class Lightsim2grid:
    name, algorithms = "lightsim2grid", ("NRSing_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU")

    @staticmethod
    def adapt(net):
        """With the solution at its table values, as a start."""
        net = copy.deepcopy(net)
        pp.toolbox.create_continuous_bus_index(net)
        pp.runpp(net, numba=False, lightsim2grid=False)
        # No tap moves here, and its converter fails on a range without magnetising current.
        net.trafo[["tap_min", "tap_max"]] = np.nan
        return net

    @staticmethod
    def solve(net, profiles, threads, setting):
        algorithm, tolerance = setting
        grid, steps = init_from_pandapower(net), step_count(profiles)
        batch = TimeSeriesCPP(grid) if threads == 1 else InjectionSweepCPP(grid)
        batch.change_algorithm(getattr(AlgorithmType, algorithm))
        batch.nb_thread = threads
        if ("gen", "p_mw") in profiles:
            slacks = np.zeros((steps, len(grid.get_generators()) - len(net.gen)))
            batch.modify_gen_p(np.hstack([scaled(net, profiles, "gen", "p_mw"), slacks]))
        if ("sgen", "p_mw") in profiles:
            batch.modify_sgen_p(scaled(net, profiles, "sgen", "p_mw"))
        batch.modify_load_p(scaled(net, profiles, "load", "p_mw"))
        batch.modify_load_q(scaled(net, profiles, "load", "q_mvar"))
        solved = net.res_bus.sort_index()
        start = (solved.vm_pu * np.exp(1j * np.deg2rad(solved.va_degree))).to_numpy()
        batch.compute(start, 50, tolerance)
        if batch.nb_converged() != steps:
            raise RuntimeError("it does not converge")
        trafo_ka = net.trafo.sn_mva / net.trafo.vn_hv_kv / np.sqrt(3)
        rated_ka = np.concatenate([net.line.max_i_ka * net.line.df * net.line.parallel, trafo_ka])
        loading = batch.compute_flows()
        loading = np.multiply(loading, 100 / rated_ka, loading if loading.flags.writeable else None)
        order = net.bus.index.to_numpy()
        columns = slice(None) if (np.diff(order) > 0).all() else order
        return np.abs(batch.get_voltages())[:, columns], loading[:, : len(net.line)]


class PowerGridModel:
    name, algorithms = "power-grid-model", ("iterative_current", "newton_raphson")

    @staticmethod
    def adapt(net):
        """The same net within its ranges: vk under 100 %, and taps between their limits."""
        net = copy.deepcopy(net)
        net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan  # it would enforce them
        share = np.where(net.trafo.vk_percent.abs() >= 100, 50 / net.trafo.vk_percent.abs(), 1)
        for column in ("sn_mva", "vk_percent", "vkr_percent"):
            net.trafo[column] *= share
        net.trafo["i0_percent"] /= share
        net.trafo = net.trafo.fillna({"tap_min": -9, "tap_max": 9})
        return net

    @staticmethod
    def solve(net, profiles, threads, setting):
        method, tolerance = setting
        data, extra = PandaPowerConverter().load_input_data(net)
        data["source"]["sk"] = 1e30  # an external grid has no impedance in pandapower

        def from_table(component, table):
            tables = [extra[i]["id_reference"]["table"] for i in data[component]["id"]]
            return data[component][np.array(tables) == table]

        def watt(table, column):
            return scaled(net, profiles, table, column, 1e6)

        # The converter makes three loads of each: constant power, impedance and current. With only
        # the first, an update lists every element in order and needs no ids, which is faster.
        loads = from_table("sym_load", "load")
        data["sym_load"] = loads[loads["type"] == pgm.LoadGenType.const_power]
        powers = {"p_specified": watt("load", "p_mw"), "q_specified": watt("load", "q_mvar")}
        update = {"sym_load": powers}
        if tables := [table for table in ("sgen", "gen") if len(net[table])]:
            data["sym_gen"] = np.concatenate([from_table("sym_gen", table) for table in tables])
            update["sym_gen"] = {"p_specified": np.hstack([watt(t, "p_mw") for t in tables])}
        result = pgm.PowerGridModel(data).calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=tolerance,
            max_iterations=50,
            output_component_types={
                "node": ["u_pu"],
                "line": ["loading"],
                "transformer": ["loading"],
            },
            threading=threads if threads > 1 else -1,
        )
        result["line"]["loading"] *= 100
        return result["node"]["u_pu"], result["line"]["loading"]


class RunTimeseries:
    name, algorithms = "run_timeseries", ()
    most_steps = 100  # the rest is scaled up
    adapt = staticmethod(copy.deepcopy)

    @staticmethod
    def solve(net, profiles, threads, setting):
        for (table, column), frame in profiles.items():
            source = DFData(frame.reset_index(drop=True))
            ConstControl(net, table, column, frame.columns, frame.columns, source)
        logged = [
            ("res_bus", "vm_pu"),
            ("res_line", "loading_percent"),
            ("res_trafo", "loading_percent"),
        ]
        writer = OutputWriter(net, log_variables=logged)
        run_timeseries(net, range(step_count(profiles)), verbose=False, lightsim2grid=False)
        return [writer.output[".".join(name)].to_numpy() for name in logged[:2]]
