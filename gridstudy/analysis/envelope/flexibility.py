"""The flexibility envelope of a group of buses."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.envelope.allowance import CUT_OFF, Allowance
from gridstudy.analysis.envelope.search import largest_power
from gridstudy.analysis.headroom import NetWithConnections
from gridstudy.analysis.headroom.margins import list_margins
from gridstudy.analysis.limits import Limits, resolve_limits
from gridstudy.analysis.limits.caveats import branches_in_service, list_unchecked
from gridstudy.analysis.limits.other_ratings import rated_elements
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import HEADROOM_MODEL, RATING_NOT_CHECKED
from gridstudy.errors import InputError, check_choice, counted, name_some, raise_problems
from gridstudy.model.checks.notes import net_notes
from gridstudy.model.net.phases import PROFILE_COLUMNS
from gridstudy.model.profiles.input import ProfileInput

Buses: TypeAlias = int | Iterable[int] | Mapping[int, float] | pd.Series


@dataclass(frozen=True, eq=False, repr=False)
class FlexibilityEnvelope:
    """How much more a group of buses can draw or feed in at each step.

    Attributes
    ----------
    draw_mw, feed_in_mw : Series
        The group's total on top of the base load. Never negative; infinite if nothing limits it.
    draw_binding, feed_in_binding : DataFrame
        Over time, the `kind`, `element`, `element_id`, `name` and `phase` of the limit that binds.
    base_broken : Series
        Whether the base load alone breaks a limit or has no solution.
    shares : Series
        By bus, the part of the group's power that the envelope assumes there.
    notes : tuple of str
        What the envelope assumes, and which limits it does not cover.
    """

    draw_mw: pd.Series
    feed_in_mw: pd.Series
    draw_binding: pd.DataFrame
    feed_in_binding: pd.DataFrame
    base_broken: pd.Series
    shares: pd.Series
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        draw, feed_in = (
            f"{mw.min():.4g} to {mw.max():.4g} MW" for mw in (self.draw_mw, self.feed_in_mw)
        )
        return (
            f"FlexibilityEnvelope({counted(len(self.shares), 'bus')}, "
            f"{counted(len(self.draw_mw), 'step')}, draw {draw}, feed in {feed_in}, "
            f"{len(self.notes)} notes)"
        )


def flexibility_envelope(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    buses: Buses,
    limits: Limits | None = None,
    method: str = "ac",
    phase: str = "abc",
) -> FlexibilityEnvelope:
    """Find, for each step, the most active power that a group of buses can add or feed in.

    Every value is the result of a full power flow in which the limits hold. A limit that the base
    load already breaks may not get worse.

    Parameters
    ----------
    net : pandapowerNet
    profiles : optional
        The base load, as for `run_power_flow`. Without it there is one step.
    buses : bus index, list of them, or Series or dict of weights by bus
        The group. Its power is spread by the weights, or evenly over the entries of a list.
    limits : Limits, optional
    method : {"ac", "3ph", "dc"}
    phase : {"abc", "a", "b", "c"}
        The phase of the added power. Only "3ph" tells phases apart.

    Returns
    -------
    FlexibilityEnvelope
    """
    check_choice("phase", phase, tuple(PROFILE_COLUMNS))
    shares, limits = _read_shares(buses), given_limits(limits)
    connections = pd.DataFrame({"bus": shares.index, "phase": phase if method == "3ph" else "abc"})
    grid = NetWithConnections(net, profiles, None, connections, method=method)
    monitored = list_margins(grid.solver.net, method, limits)
    found: dict[int, list[pd.DataFrame]] = {1: [], -1: []}
    broken = []
    for steps in grid.blocks(np.arange(grid.base_steps)):
        flow = grid.solve(steps)
        allowance, cut_off = Allowance(monitored, flow), grid.cut_off(flow).to_numpy().any(axis=1)
        broken.append(allowance.base_broken)
        for sign, blocks in found.items():
            blocks.append(_headroom(grid, steps, allowance, sign * shares.to_numpy(), cut_off))
    draw, feed_in = (
        pd.concat(blocks).iloc[grid.base_step].set_axis(grid.index) for blocks in found.values()
    )
    base_broken = pd.Series(np.concatenate(broken)[grid.base_step], grid.index, name="base_broken")
    notes = (
        *_notes(shares, base_broken, draw, limits),
        *grid.notes,
        *net_notes(grid.solver.net, grid.base, grid.solver.options),
        *list_unchecked(
            grid.net,
            method,
            limits,
            resolve_limits(grid.net, limits),
            branches_in_service(grid.net, grid.base),
        ),
        *_ratings_left_out(grid.net, limits),
    )
    draw_mw, feed_in_mw = draw.pop("mw").rename("draw_mw"), feed_in.pop("mw").rename("feed_in_mw")
    return FlexibilityEnvelope(draw_mw, feed_in_mw, draw, feed_in, base_broken, shares, notes)


def _read_shares(buses: Buses) -> pd.Series:
    if isinstance(buses, pd.Series) and buses.index.name != "bus":
        if str(buses.name).endswith("bus"):  # a column such as net.load.bus
            buses = list(buses)
        elif pd.api.types.is_integer_dtype(buses):
            raise InputError(
                "buses is a Series of whole numbers, which could be buses or weights. "
                "Give a list of buses, or a dict of weights by bus."
            )
    if isinstance(buses, Mapping | pd.Series):
        labels, weights = list(buses.keys()), [weight for _, weight in buses.items()]
    else:
        labels = (
            list(buses) if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]
        )
        weights = [1.0] * len(labels)
    values = pd.to_numeric(pd.Series(weights, dtype=object), errors="coerce").to_numpy(dtype=float)
    problems = []
    if strange := [repr(label) for label in labels if not isinstance(label, Integral)]:
        problems.append(f"{name_some(strange)} is not a bus index. Use indices of net.bus.")
    if not (np.isfinite(values) & (values >= 0)).all():
        problems.append("a weight is empty or negative. Give numbers of 0 or more.")
    elif not values.any():
        problems.append("the group is empty. Name at least one bus, with a weight above 0.")
    raise_problems("buses", problems)
    shares = pd.Series(values / values.sum(), pd.Index(labels, name="bus"), name="share")
    return shares[shares > 0].groupby("bus").sum()


def _headroom(
    grid: NetWithConnections, steps: Integers, allowance: Allowance, shares: Floats, cut_off: Flags
) -> pd.DataFrame:
    """The power in one direction, as `mw`, and the limit that binds."""

    def margins_at(rows: Integers, mw: Floats) -> Floats:
        return allowance.left(grid.solve(steps[rows], 1000 * mw[:, None] * shares), rows)

    mw, binding = largest_power(margins_at, np.where(cut_off[:, None], np.nan, allowance.at_base))
    return allowance.causes(np.where(cut_off, CUT_OFF, binding)).assign(mw=mw)


def _notes(
    shares: pd.Series, base_broken: pd.Series, binding: pd.DataFrame, limits: Limits
) -> Iterator[str]:
    if len(shares) > 1:
        yield HEADROOM_MODEL(
            f"The envelope holds for power spread over the {len(shares):,} buses by the given "
            "shares. Less fits if more of it is at the weaker buses.",
            elements=elements_of("bus", shares.index),
        )
    if base_broken.any():
        yield HEADROOM_MODEL(
            f"The base load alone breaks a limit or has no solution in {base_broken.sum():,} of "
            f"{len(base_broken):,} steps, first at {base_broken.idxmax()}. There the envelope "
            "allows only what makes it no worse."
        )
    if cut_off := (binding.kind == "unsupplied").sum():
        yield f"A bus of the group is cut off in {cut_off:,} steps, in which the envelope is 0."
    if limits.voltage_reading == "en50160":
        yield HEADROOM_MODEL(
            "The envelope keeps voltages within their limits at every step, not 95 % of a week."
        )
    if limits.max_hot_spot_c is not None:
        yield HEADROOM_MODEL(
            "max_hot_spot_c depends on earlier steps, so the envelope does not cover it."
        )


def _ratings_left_out(net: pandapowerNet, limits: Limits) -> Iterator[str]:
    if rated := rated_elements(net, limits):
        text = f"The envelope takes no account of the rating of {name_some(rated)}."
        yield RATING_NOT_CHECKED(text, elements=rated)
