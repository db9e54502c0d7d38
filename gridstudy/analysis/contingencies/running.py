"""The call that runs an N-1 analysis."""

from collections.abc import Iterable

from pandapower import pandapowerNet

from gridstudy.analysis.contingencies.analysis import OutageAnalysis
from gridstudy.analysis.contingencies.outages import Outage
from gridstudy.analysis.contingencies.results import Contingencies
from gridstudy.analysis.limits import Limits
from gridstudy.flow.power_flow import Solver
from gridstudy.model.profiles.input import ProfileInput


def run_contingencies(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    outages: Iterable[Outage | str] | None = None,
    limits: Limits | None = None,
    post_outage_limits: Limits | None = None,
    method: str = "ac",
    enforce_q_lims: bool = False,
    distributed_slack: bool = False,
    assume_zero_sequence: bool = False,
    screen_percent: float | None = None,
    restore: bool = False,
    threads: int | None = None,
) -> Contingencies:
    """N-1: solve every step without each element in turn, and judge the limits.

    An outage that leaves no solution or cuts buses off is a finding, and ranks first.

    Parameters
    ----------
    net, profiles
        As for `run_power_flow`.
    outages
        Such as ``[("line", 3), ("gen", 0)]``. A table's name, such as ``"gen"``, stands for all its
        elements in service. By default every branch.
    limits
        For the intact net, and after an outage unless replaced.
    post_outage_limits
        Its fields replace those of `limits` after an outage, unless left at their default.
        Likewise the net's columns `max_loading_percent_nminus1`, `min_vm_pu_nminus1` and
        `max_vm_pu_nminus1` replace its own.
    method, enforce_q_lims, distributed_slack, assume_zero_sequence, threads
        As for `run_power_flow`. The slack makes up for generation that is lost.
    screen_percent
        Skip the line and transformer outages that, by distribution factors, take no branch beyond
        this percentage of its limit. Their voltages stay unchecked. By default all are solved.
    restore
        Isolate each fault at the nearest switches, then close and move open points to resupply the
        most load within the post-outage limits, without closing a loop or joining two sources.
        One state holds for all steps. Not with ``method="dc"``.

    Returns
    -------
    Contingencies
    """
    solver = Solver(
        net,
        method=method,
        enforce_q_lims=enforce_q_lims,
        distributed_slack=distributed_slack,
        assume_zero_sequence=assume_zero_sequence,
        threads=threads,
    )
    analysis = OutageAnalysis(
        solver,
        profiles,
        outages=outages,
        limits=limits,
        post_outage_limits=post_outage_limits,
        screen_percent=screen_percent,
        restore=restore,
    )
    return analysis.run()
