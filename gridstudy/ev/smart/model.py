"""Broere's linear programme for one window.

For each slot, with c and d the energy that a car draws and feeds in:

    minimise    shortfall >> energy put off >> overload left >> cost or delay
    subject to  charge = charge before + efficiency * c - d / efficiency
                floor <= charge <= ceiling,  c + d <= what the charger can pass
                last charge + efficiency * (shortfall + energy put off) = goal
                sensitivity @ (c - d) / hours <= headroom + overload left
"""

from collections.abc import Callable

import numpy as np

from gridstudy.analysis.highs import LinearProgramme, Term
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.smart.window import TOLERANCE_KW, Window

# Per kWh. Each is far enough above the next that it is never traded for it.
SHORTFALL, _PUT_OFF, _OVERLOAD, _ENERGY = 1e6, 1e5, 2e3, 10.0
_TIE_BREAK = 1e-4  # the weight of delay beside prices
_URGENCY = 0.01  # how much more the delay of the first car to leave counts than that of the last
_NEVER_PAYS = 4.0  # times the highest price. A higher wear would outweigh relieving an overload
_OVERLOAD_LAYERS = 8
_NOTHING_KWH = 1e-9
_SLOT_BY_SLOT_ROUNDS = 4
_MANY_STEPS = 0.1  # of the window


class WindowModel:
    """The programme of a window. A limit enters only once a schedule has broken it."""

    def __init__(self, window: Window) -> None:
        self.window, remedy = window, "Check the units of the sessions, the limit and the prices."
        self.programme = LinearProgramme("The charging schedule", remedy, presolve="off")
        self._two_way = np.flatnonzero(window.cars.discharges[window.car])
        self._reach_kw = window.reach_kw(1)
        self._held = ~(self._reach_kw > window.headroom_kw)  # steps x limits
        self._overloaded = (window.headroom_kw < 0) & ~self._held
        self._add_cars()
        self._add_batteries()

    def energy_kwh(self, x: Floats) -> Floats:
        """The net grid energy of each slot."""
        drawn, fed = self._flows_kwh(x)
        return np.asarray(drawn - fed)

    def solve(self, optimum: Callable[[], Floats] | None = None) -> Floats:
        """The optimum within all limits, of the programme or of a variant of it."""
        optimum = optimum or self.programme.solve
        while self.hold_limits(self.energy_kwh(x := optimum())):
            pass
        return x

    def solve_one_way(self) -> Floats:
        """The optimum, with no slot that goes both ways or drains a car below its floor.

        The programme would do the first to waste energy, as pays at negative prices. Such a slot
        is held to the direction in which its battery moved, and the rest is planned again.
        """
        window, slots = self.window, self._two_way
        car = window.car[slots]
        efficiency, floor = window.cars.efficiency[car], window.cars.floor[car]
        rounds = 0
        while True:
            x = self.solve()
            drawn, fed = (kwh[slots] for kwh in self._flows_kwh(x))
            too_low = x[self._below] + x[self._above] < floor - 100 * _NOTHING_KWH
            wrong = (fed > 0) & ((drawn > 0) | too_low)
            if not wrong.any():
                return x
            if (rounds := rounds + 1) > _SLOT_BY_SLOT_ROUNDS:
                wrong = np.isin(car, car[wrong])
            falls = (fed / efficiency > drawn * efficiency + _NOTHING_KWH) & ~too_low
            self.programme.set_upper(self._drawn[slots[wrong & falls]], 0)
            self.programme.set_upper(self._fed[wrong & ~falls], 0)

    def hold_limits(self, energy_kwh: Floats) -> bool:
        """Add in each step the limit that a schedule breaks most there. False if none.

        A limit that is the worst in many steps is added in all, as the cars would only move on to
        the others. Every house connection in all steps would make the programme ten times as large.
        """
        excess_kw = np.where(self._held, 0, self.window.excess_kw(energy_kwh))
        steps = np.flatnonzero((excess_kw > TOLERANCE_KW).any(axis=1))
        if len(steps):
            worst, new = excess_kw[steps].argmax(axis=1), np.zeros_like(self._held)
            new[steps, worst] = True
            new[:, np.flatnonzero(np.bincount(worst) > _MANY_STEPS * len(new))] = True
            self.hold(np.flatnonzero(new))
        return len(steps) > 0

    def hold(self, limits: Integers) -> None:
        """Add limits, given as flat positions in steps x limits."""
        new = np.zeros_like(self._held)
        new.flat[limits] = True
        self._add_limits(new & ~self._held)
        self._held |= new

    @property
    def limits_added(self) -> Integers:
        return np.flatnonzero(self._held & (self._reach_kw > self.window.headroom_kw))

    def hold_shortfall(self, shortfall_kwh: Floats) -> None:
        """By a penalty, as holding slots to one direction may yet raise a shortfall a little."""
        self.programme.set_upper(self.shortfall, shortfall_kwh)
        self.programme.set_upper(self._beyond_share, np.inf)

    def _flows_kwh(self, x: Floats) -> Floats:
        flows = np.zeros((2, len(self.window.car)))
        flows[0], flows[1, self._two_way] = x[self._drawn], x[self._fed]
        return np.where(flows > 10 * _NOTHING_KWH, np.minimum(flows, self.window.most_kwh), 0.0)

    def _add_cars(self) -> None:
        """The energy of each slot, and each car's balance over the window."""
        window, cars, add = self.window, self.window.cars, self.programme.add_columns
        car, slots, each = window.car, self._two_way, np.arange(len(window.cars))
        efficiency = cars.efficiency[car]
        price, earned, early, self._waiting = _worth_of_energy(window)
        self._drawn = add(len(car), cost=price - early, upper=window.most_kwh)
        bother = 2 * _URGENCY * early.max()  # so that no car feeds in just to let another go first
        fed_cost = (early / efficiency**2 - earned + bother)[slots]
        self._fed = add(len(slots), cost=fed_cost, upper=window.most_kwh[slots])
        self.shortfall = add(len(cars), cost=SHORTFALL, upper=np.inf)
        self._beyond_share = add(len(cars), cost=2 * SHORTFALL, upper=0)
        put_off = add(len(cars), cost=_PUT_OFF, upper=cars.spare_kwh)
        self.surplus = add(len(cars), cost=SHORTFALL, upper=np.where(cars.discharges, np.inf, 0))
        terms: list[Term] = [
            (car, self._drawn, 1.0),
            (car[slots], self._fed, -1 / efficiency[slots] ** 2),
            (each, self.shortfall, 1.0),
            (each, self._beyond_share, 1.0),
            (each, put_off, 1.0),
            (each, self.surplus, -1.0),
        ]
        self.programme.add_rows(len(cars), terms, lower=cars.wanted_kwh, upper=cars.wanted_kwh)

    def _add_batteries(self) -> None:
        """The charge after each slot, as its parts below and above 0, for cars with V2G."""
        window, cars, slots = self.window, self.window.cars, self._two_way
        car, each, first = window.car[slots], np.arange(len(slots)), window.is_first[slots]
        start, floor, efficiency = cars.start[car], cars.floor[car], cars.efficiency[car]
        add, most_kwh = self.programme.add_columns, window.most_kwh[slots]
        self._below = add(len(slots), cost=0, lower=np.minimum(start, floor).clip(max=0), upper=0)
        away = 2 * self._waiting[slots] / efficiency  # charge above the goal is a distance too
        self._above = add(len(slots), cost=away, upper=cars.ceiling[car])
        later = each[~first]
        balance: list[Term] = [
            (each, self._drawn[slots], -efficiency),
            (each, self._fed, 1 / efficiency),
            *((each, part, 1.0) for part in (self._below, self._above)),
            *((later, part[later - 1], -1.0) for part in (self._below, self._above)),
        ]
        self.programme.add_rows(len(slots), balance, lower=start * first, upper=start * first)
        low = each[(start < floor - _NOTHING_KWH) & (most_kwh > 0)]
        rows = np.arange(len(low))
        above_floor_to_feed: list[Term] = [
            (rows, self._fed[low], (floor - start)[low] / most_kwh[low]),
            *((rows, part[low], -1.0) for part in (self._below, self._above)),
        ]
        self.programme.add_rows(len(low), above_floor_to_feed, upper=-start[low])

    def _add_limits(self, new: Flags) -> None:
        window = self.window
        row_of = np.cumsum(new).reshape(new.shape) - 1
        fed_of = np.full(len(window.car), -1)
        fed_of[self._two_way] = self._fed
        limits = np.flatnonzero(new.any(axis=0))
        slot, at = np.nonzero(new[:, limits][window.step])
        rows = row_of[window.step[slot], limits[at]]
        sensitivity = window.sensitivity[window.connection[slot], limits[at]]
        two_way = fed_of[slot] >= 0
        step, headroom_kw = np.nonzero(new)[0], window.headroom_kw[new]
        terms: list[Term] = [
            (rows, self._drawn[slot], sensitivity),
            (rows[two_way], fed_of[slot[two_way]], -sensitivity[two_way]),
            self._overload_left(step, -headroom_kw),
        ]
        self.programme.add_rows(len(step), terms, upper=headroom_kw * window.hours[step])

    def _overload_left(self, step: Integers, overload_kw: Floats) -> Term:
        """The base load's overload that is left, in layers that cost more the higher they lie."""
        worst_kw = -self.window.headroom_kw.min(initial=0, where=self._overloaded)
        layer_kw, layers = worst_kw / _OVERLOAD_LAYERS, np.arange(_OVERLOAD_LAYERS)
        kw = np.clip(overload_kw[:, None] - layer_kw * layers, 0, layer_kw)
        rows, layer = np.nonzero(kw)
        # One overload can break many limits, such as the voltages of a cable. Count it once.
        cost = _OVERLOAD * (1 + layer / _OVERLOAD_LAYERS) / self._overloaded.sum(axis=1)[step[rows]]
        upper = kw[rows, layer] * self.window.hours[step[rows]]
        return rows, self.programme.add_columns(len(rows), cost=cost, upper=upper), -1.0


def _worth_of_energy(window: Window) -> tuple[Floats, Floats, Floats, Floats]:
    """Per slot and kWh: its price, what feeding it back earns, the delay that it saves, and the
    delay of waiting that slot.

    The distance to the fastest curve, summed over time, falls by the hours that are left until
    departure for each kWh charged.
    """
    ends = np.cumsum(window.hours)
    leaves = ends[window.step[window.last_slot]]
    hours_left = leaves[window.car] - (ends - window.hours)[window.step]
    per_hour = _ENERGY / hours_left.max() * (1 + _URGENCY * (1 - leaves / ends[-1]))[window.car]
    price = earned = np.zeros(len(window.car))
    paid, fed = window.price_eur_per_mwh, window.earned_eur_per_mwh
    if paid is not None and fed is not None and (scale := max(np.abs(paid).max(), fed.max())):
        price, per_hour = _ENERGY * (paid / scale)[window.step], _TIE_BREAK * per_hour
        earned = _ENERGY * np.maximum(fed / scale, -_NEVER_PAYS)[window.step]
    return price, earned, per_hour * hours_left, per_hour * window.hours[window.step]
