"""How a power flow is to be run: the call's arguments, together with net.user_pf_options."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pandapower import pandapowerNet

from gridstudy.errors import InputError, check_choice
from gridstudy.model.net.pandapower_model import MODEL_OPTIONS
from gridstudy.vector.threads import available_threads

METHODS = ("ac", "dc", "3ph")
ENGINES = ("auto", "fast", "pandapower")

# These steer runpp's iteration, and leave the solution as it is.
_ITERATION_OPTIONS = {
    *("algorithm", "init", "init_results", "init_va_degree", "init_vm_pu", "lightsim2grid"),
    *("max_iteration", "numba", "recycle", "run_control", "tolerance_mva", "v_debug", "mode", "ac"),
    *("copy_constraints_to_ppc", "only_v_results", "use_umfpack", "permc_spec"),
    "check_connectivity",
}
# The fast solver has only runpp's default for these.
_FIXED_OPTIONS = {
    "calculate_voltage_angles": True,
    "trafo_loading": "current",
    "enforce_p_lims": False,
    "voltage_depend_loads": True,
    "tdpf": False,
    "delta": 0,
    "delta_q": 0,
}


@dataclass(frozen=True)
class Options:
    method: str
    enforce_q_lims: bool
    distributed_slack: bool
    threads: int
    model: Mapping[str, Any]
    """From net.user_pf_options: those that shape the element models."""
    other: Mapping[str, Any]
    """From net.user_pf_options: those that only pandapower's own solver follows."""
    ignored: tuple[str, ...] = ()
    """From net.user_pf_options: those that would change an AC result, under another method."""

    def runpp_arguments(self) -> dict[str, Any]:
        switches = {
            "enforce_q_lims": self.enforce_q_lims,
            "distributed_slack": self.distributed_slack,
        }
        return {**self.model, **self.other, **switches}


def read_options(
    net: pandapowerNet,
    method: str,
    enforce_q_lims: bool,
    distributed_slack: bool,
    threads: int | None,
) -> Options:
    check_choice("method", method, METHODS)
    check_choice("enforce_q_lims", enforce_q_lims, (True, False))
    check_choice("distributed_slack", distributed_slack, (True, False))
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(
            f"threads={threads!r} is not a whole number from 1. Use None for all cores."
        )
    if method != "ac" and (enforce_q_lims or distributed_slack):
        raise InputError(
            f'method="{method}" has neither reactive limits nor a distributed slack. '
            'Leave those options out, or use method="ac".'
        )
    given = dict(net.get("user_pf_options") or {})
    own = given if method == "ac" else {}
    defaults = (
        _FIXED_OPTIONS | MODEL_OPTIONS | {"enforce_q_lims": False, "distributed_slack": False}
    )
    ignored = tuple(
        name
        for name, value in given.items()
        if name not in _ITERATION_OPTIONS and (name not in defaults or value != defaults[name])
    )
    return Options(
        method=method,
        enforce_q_lims=bool(own.pop("enforce_q_lims", False) or enforce_q_lims),
        distributed_slack=bool(own.pop("distributed_slack", False) or distributed_slack),
        threads=int(threads or available_threads()),
        model={name: value for name, value in own.items() if name in MODEL_OPTIONS},
        other={
            name: value
            for name, value in own.items()
            if name not in _ITERATION_OPTIONS | MODEL_OPTIONS.keys()
            and (name not in _FIXED_OPTIONS or value != _FIXED_OPTIONS[name])
        },
        ignored=() if method == "ac" else ignored,
    )
