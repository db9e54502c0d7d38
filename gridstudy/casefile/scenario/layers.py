"""A scenario: a net, a period, limits, and named layers of profiles."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.casefile.scenario.demand import added_mw, demand_mw
from gridstudy.casefile.scenario.prepared import solver_for
from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import Caveat
from gridstudy.flow.power_flow import Solver
from gridstudy.model.profiles.controllers import has_memory

Frames = dict[tuple[str, str], pd.DataFrame]
Part = dict[str, Frames]  # the layers over one stretch of the period
# Solves a variant of a scenario that passed, and says in a sentence what then fails, or else "".
Fails = Callable[["Scenario"], str]
# Tries whether the pass of a scenario depends on one of its assumptions.
Retest = Callable[["Scenario", Fails], Iterable[Caveat]]
BASE, SOLAR, HEAT_PUMPS, BATTERIES, EVS = "base", "pv", "heat_pumps", "batteries", "ev"
PART_VALUES = 8_000_000  # 64 MB of profiles at a time, of which a few are under way


class Layer(Protocol):
    """Profiles that can be had for any stretch of the period.

    One that knows its sum at each step without making them also has a method `total_mw()`.
    """

    @property
    def width(self) -> int:
        """About how many values it has to make for each step."""

    def between(self, steps: slice) -> Frames: ...


@dataclass(frozen=True, eq=False)
class ReadyLayer:
    """A layer that is in memory for the whole period."""

    frames: Mapping[tuple[str, str], pd.DataFrame]
    width = 0

    def between(self, steps: slice) -> Frames:
        return {key: frame.iloc[steps] for key, frame in self.frames.items()}


@dataclass(frozen=True, eq=False)
class _Held:
    """A layer on the shorter steps of `index`, with each value held over its own step."""

    layer: Layer
    own_index: pd.DatetimeIndex
    index: pd.DatetimeIndex

    @property
    def width(self) -> int:
        return self.layer.width or sum(f.shape[1] for f in self.layer.between(slice(1)).values())

    def between(self, steps: slice) -> Frames:
        index = self.index[steps]
        rows = self.own_index.searchsorted(index, "right") - 1
        frames = self.layer.between(slice(rows[0], rows[-1] + 1))
        return {key: frame.iloc[rows - rows[0]].set_axis(index) for key, frame in frames.items()}


@dataclass(frozen=True, eq=False)
class Scenario:
    """All that `assess` needs. What is assumed or left unchecked on the way goes to `log`.

    The layer BASE replaces values in the net's tables. Every other layer adds power at buses,
    or at sgens that are idle without it.
    """

    net: pandapowerNet
    index: pd.DatetimeIndex
    limits: Limits
    layers: Mapping[str, Layer]
    log: Log
    seed: int = 0
    method: str = "ac"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    retests: tuple[Retest, ...] = ()
    # Makes layers anew on shorter steps, if their inputs have such.
    layers_on: Callable[[pd.DatetimeIndex], Mapping[str, Layer]] | None = None

    @cached_property
    def solver(self) -> Solver:
        """The compiled net, which the scenarios made from this one share."""
        return solver_for(self.net, self.method, self.solver_options)

    def with_layer(self, name: str, given: Layer | Mapping[tuple[str, str], pd.DataFrame]) -> Self:
        """With this layer or these profiles added, or in place of the layer of that name."""
        layer = ReadyLayer(given) if isinstance(given, Mapping) else given
        return self._on_this_net(layers={**self.layers, name: layer})

    def with_retest(self, retest: Retest) -> Self:
        """With one more assumption to try, should it pass."""
        return self._on_this_net(retests=(*self.retests, retest))

    def aside(self) -> Self:
        """For comparison only: nothing about it reaches the report."""
        return self._on_this_net(log=Log(self.log.track), retests=())

    def without(self, *names: str) -> Self:
        """Without these layers, and `aside`."""
        layers = {name: layer for name, layer in self.layers.items() if name not in names}
        return self._on_this_net(layers=layers).aside()

    def during(self, steps: slice) -> Self:
        """Cut to a stretch of its period."""
        layers = {name: ReadyLayer(layer.between(steps)) for name, layer in self.layers.items()}
        return self._on_this_net(index=self.index[steps], layers=layers)

    def on_steps(self, index: pd.DatetimeIndex) -> Self:
        """On shorter steps. Values are held over their own step, unless they can be had anew."""
        anew = {} if self.layers_on is None else self.layers_on(index)
        layers = {
            name: anew.get(name) or _Held(layer, self.index, index)
            for name, layer in self.layers.items()
        }
        limits = self.limits
        if isinstance(limits.ambient_c, pd.Series):
            limits = replace(limits, ambient_c=limits.ambient_c.reindex(index, method="ffill"))
        return self._on_this_net(index=index, layers=layers, limits=limits, layers_on=None)

    def _on_this_net(self, **changes: Any) -> Self:
        changed = replace(self, **changes)
        vars(changed)["solver"] = self.solver
        return changed

    @property
    def has_devices(self) -> bool:
        return bool(self.layers.keys() - {BASE, EVS})

    @property
    def width(self) -> int:
        """About how many values the layers have to make for each step."""
        return sum(layer.width for layer in self.layers.values())

    @property
    def profiles(self) -> list[Frames]:
        """Every layer over the whole period."""
        return [layer.between(slice(None)) for layer in self.layers.values()]

    def parts(self) -> Iterator[Part]:
        """The layers, in consecutive stretches of bounded size."""
        length = max(2, PART_VALUES // max(1, self.width))
        # Controllers carry their state from step to step, so they need one unbroken run.
        whole = length >= len(self.index) or has_memory(self.net)
        for first in [0] if whole else range(0, len(self.index), length):
            steps = slice(None) if whole else slice(first, first + length)
            yield {name: layer.between(steps) for name, layer in self.layers.items()}

    def demand_mw(self) -> pd.DataFrame:
        """Time x layer: consumption less static generation."""
        known = {n: each.total_mw() for n, each in self.layers.items() if hasattr(each, "total_mw")}
        rest = self._on_this_net(layers={n: v for n, v in self.layers.items() if n not in known})
        return pd.concat(map(self.demand_in, rest.parts())).assign(**known)[list(self.layers)]

    def demand_in(self, part: Part) -> pd.DataFrame:
        """`demand_mw` of one part."""
        base = demand_mw(self.net, part[BASE])
        added = {name: added_mw(self.net, own) for name, own in part.items() if name != BASE}
        return pd.DataFrame({BASE: base.to_numpy(), **added}, base.index)
