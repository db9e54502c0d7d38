"""A net as an optimisation sees it: fixed elements, held setpoints and a plain slack."""

from pandapower import pandapowerNet

from gridstudy.caveats.network import CONTROLLERS_IGNORED, OPTIONS_IGNORED
from gridstudy.errors import InputError, name_some
from gridstudy.flow.engine_choice import beyond_the_fast_solver
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.tidying import tidy_types
from gridstudy.model.options import read_options
from gridstudy.model.profiles.controllers import other_controllers, running_controllers


def plain_net(net: pandapowerNet, what: str) -> tuple[pandapowerNet, list[str]]:
    """A copy in which nothing moves by itself, with notes on what was switched off for that."""
    check_type(net)
    net, notes = copy_net(net), list[str]()
    tidy_types(net)
    if running_controllers(net):
        only_taps = not other_controllers(net)
        net.controller["in_service"] = False
        notes.append(
            CONTROLLERS_IGNORED(
                f"Controllers do not act in {what}: the values in the net's tables hold.",
                minor=only_taps,
            )
        )
    options = net["user_pf_options"] = dict(net.get("user_pf_options") or {})
    if dropped := [key for key in ("enforce_q_lims", "distributed_slack") if options.pop(key, 0)]:
        notes.append(
            OPTIONS_IGNORED(f"{what} does not follow {name_some(dropped)} in net.user_pf_options.")
        )
    if reasons := beyond_the_fast_solver(net, read_options(net, "ac", False, False, 1)):
        raise InputError(
            f"{what} cannot model: {'; '.join(reasons)}. Take these out, or replace them by "
            "fixed elements such as a shunt or a generator."
        )
    return net, notes
