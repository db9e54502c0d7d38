"""The contenders that take an admittance matrix. They give voltages, and no loadings.

pandapower builds that matrix and a first solution for them, outside the clock.
"""

import copy
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
import rustpower
import scipy.sparse as sp
from p3s import nr_klu
from tensorpowerflow import GridTensor

from race.contenders import step_count
from race.nets import KEYS


@dataclass
class Matrices:
    """A net in per unit, solved at its table values."""

    ybus: sp.csr_matrix
    voltage: np.ndarray
    ref: np.ndarray
    pv: np.ndarray
    pq: np.ndarray
    bus_node: np.ndarray | slice
    table_power: np.ndarray
    by_key: dict
    """For each profile: node x element in per unit per MW, and the values in the net's table."""

    @classmethod
    def of(cls, net):
        net = copy.deepcopy(net)
        pp.runpp(net, numba=False, lightsim2grid=False)
        inner, node_of = net._ppc["internal"], net._pd2ppc_lookups["bus"]
        ybus, by_key = inner["Ybus"].tocsr(), {}
        ybus.sort_indices()
        for table, column in KEYS:
            each = net[table]
            weight = (each.scaling * each.in_service).to_numpy(float) / net.sn_mva
            cells = node_of[each.bus.to_numpy(int)], np.arange(len(each))
            sign, shape = -1 if table == "load" else 1, (ybus.shape[0], len(each))
            at_nodes = sp.csr_array((sign * weight, cells), shape)
            by_key[table, column] = at_nodes, each[column].to_numpy(float)
        bus_node = node_of[net.bus.index.to_numpy()]
        in_order = np.array_equal(bus_node, np.arange(ybus.shape[0]))
        kinds = (inner[kind].astype(np.int32) for kind in ("ref", "pv", "pq"))
        columns = slice(None) if in_order else bus_node
        return cls(ybus, inner["V"], *kinds, columns, inner["Sbus"], by_key)

    def injections(self, profiles, order):
        """Node x step."""
        constant = self.table_power.copy()
        for key in profiles:
            at_nodes, values = self.by_key[key]
            constant -= (at_nodes @ values) * (1j if key[1] == "q_mvar" else 1)
        power = np.empty((len(constant), step_count(profiles)), complex, order)
        for first in range(0, power.shape[1], 256):  # in cache, and without large temporaries
            steps = slice(first, first + 256)
            power[:, steps] = constant[:, None]
            for key, frame in profiles.items():
                part = power.imag if key[1] == "q_mvar" else power.real
                part[:, steps] += self.by_key[key][0] @ frame.to_numpy()[steps].T
        return power


class P3s:
    name, algorithms = "p3s-cpp", ("solve_batch",)
    adapt = Matrices.of

    @staticmethod
    def solve(net, profiles, threads, setting):
        solver = nr_klu.Solver(net.ybus.indptr, net.ybus.indices, net.ybus.data, net.pv, net.pq)
        power = net.injections(profiles, "C")
        found = solver.solve_batch(power, net.voltage, 50, setting[1], n_threads=threads)
        if not found["converged"].all():
            raise RuntimeError("it does not converge")
        return np.abs(found["V"])[net.bus_node].T, None


class Rustpower:
    """It has no batch call in Python. Each step starts from the last, in arrays that are reused."""

    name, algorithms = "rustpower", ("NewtonSolver",)
    adapt = Matrices.of

    @staticmethod
    def solve(net, profiles, threads, setting):
        solver, y, voltage = rustpower.NewtonSolver(), net.ybus, net.voltage.copy()
        power = net.injections(profiles, "F").T
        nodes = net.pq, net.pv, net.ref
        solver.setup_from_nodes(y.indptr, y.indices, y.data, power[0], voltage, *nodes)
        vm_pu = np.empty(power.shape)
        for given, found in zip(power, vm_pu, strict=True):
            solver.set_s_bus(given)
            solver.set_v_init(voltage)
            if not solver.solve(50, setting[1]):
                raise RuntimeError("it does not converge")
            solver.extract_results(v=voltage, vm=found)
        return vm_pu[:, net.bus_node], None


class TensorPowerFlow:
    """It takes lines and one slack, which comes first and is at 1 pu. So it gets the lines and
    shunts that have the net's admittance matrix, on the slack's voltage as the base.
    """

    name, algorithms = "tensorpowerflow", ("tensor", "hp-tensor")

    @staticmethod
    def adapt(net):
        if len(net.gen) or len(net.ext_grid) > 1:
            raise ValueError("it has no PV buses and one slack")
        net = copy.deepcopy(net)
        net.trafo["shift_degree"] = 0.0  # in a radial net it changes no magnitude
        own = Matrices.of(net)
        order, slack_pu = np.append(own.ref, own.pq), abs(own.voltage[own.ref[0]])
        ybus = own.ybus[order][:, order] * slack_pu**2
        links, nodes = sp.triu(ybus, 1).tocoo(), np.arange(len(order))
        links.eliminate_zeros()
        series = np.append(-1 / links.data, np.ones(len(nodes)))
        lines = {  # a line from a node to itself leaves only its shunt
            "FROM": np.append(links.row, nodes) + 1,
            "TO": np.append(links.col, nodes) + 1,
            "R": series.real,
            "X": series.imag,
            "B": np.append(np.zeros(links.nnz), -1j * np.asarray(ybus.sum(axis=1))),
        }
        buses = {"NODES": nodes + 1, "Tb": (nodes == 0) * 1, "PD": 0.0, "QD": 0.0}
        frames = {
            "lines_frame": pd.DataFrame(lines | {"STATUS": 1, "TAP": 1}),
            "nodes_frame": pd.DataFrame(buses | {"Pct": 1, "Ict": 0, "Zct": 0}),
        }
        own.table_power = -own.table_power[own.pq]  # it counts consumption, and not at the slack
        own.by_key = {key: (-at[own.pq], values) for key, (at, values) in own.by_key.items()}
        return own, frames, slack_pu

    @staticmethod
    def solve(given, profiles, threads, setting):
        (net, frames, slack_pu), (algorithm, tolerance) = given, setting
        # These bases make its ohms and kilowatts per unit. numba would compile for seconds in each
        # call, and these algorithms do not use it.
        bases = {"s_base": 1, "v_base": 1000**-0.5}
        grid = GridTensor("", "", from_file=False, numba=False, **bases, **frames)
        power = net.injections(profiles, "C").T
        options = {"tolerance": tolerance, "algorithm": algorithm, "sparse_solver": "pardiso"}
        found = grid.run_pf(power.real, power.imag, **options)
        if not found["convergence"]:
            raise RuntimeError("it does not converge")
        vm_pu = np.ones((len(net.voltage), len(power)))
        vm_pu[net.pq] = np.abs(found["v"]).T
        vm_pu *= slack_pu
        return vm_pu[net.bus_node].T, None
