"""Search the quick model for its cheapest choice: programmes in a loop, then a local search."""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Flags, Floats
from gridstudy.planning.reinforcement.quick.model import Choice, SweepResult
from gridstudy.planning.reinforcement.quick.programme import GAP, LimitRows, Programme

_MOST_ROUNDS = 14
_FIRST_MARGIN = 1e-4
_MOST_TRIES = 6  # cheaper options of one segment
# The linear model may be this far out, so choices that it rejects narrowly are tried all the same.
_LINEAR_ERROR = 2e-3
_MOST_RETRIES, _FEW_WORKS = 25, 8


class NearestMiss(NamedTuple):
    """No choice passed. This one came nearest, and missed each of the rows by so much."""

    choice: Choice
    rows: LimitRows
    usable: Flags
    missed: Floats


def search(programme: Programme, point: SweepResult) -> SweepResult | NearestMiss:
    """The cheapest choice found that passes, from a point at which to linearise first."""
    model, best, miss = programme.model, None, None
    seen, margin, misses = set[bytes](), 0.0, 0
    for _ in range(_MOST_ROUNDS):
        if model.passes(point):
            point = shrink(programme, point)
            if best and programme.cost_eur(point.choice) > _clearly_below(programme, best):
                best = min(best, point, key=lambda each: programme.cost_eur(each.choice))
                break
            best = point
            if programme.cost_eur(best.choice) < 1:
                break
        elif point.choice.tobytes() in seen:
            margin = max(3 * margin, _FIRST_MARGIN)
        seen.add(point.choice.tobytes())
        programme.watch(point)
        rows, usable = programme.rows(point, margin)
        below = _clearly_below(programme, best) if best else np.inf
        choice = programme.cheapest(rows, usable, below_eur=below)
        if best and (choice is None or programme.cost_eur(choice) > below):
            break
        if choice is None:
            choice, missed = programme.nearest(rows, usable)
            miss, misses = NearestMiss(choice, rows, usable, missed), misses + 1
        point = model.solve(choice, point)
        if misses > 1 and not model.passes(point):
            break
    if best is None and model.passes(point):
        best = shrink(programme, point)
    if best:
        return best
    return miss or NearestMiss(point.choice, rows, usable, rows.least.clip(0))


def _clearly_below(programme: Programme, point: SweepResult) -> float:
    return (1 - GAP) * programme.cost_eur(point.choice) - 1e-6


def shrink(programme: Programme, point: SweepResult) -> SweepResult:
    """Drop each work or make it smaller while the model still passes, the dearest first."""
    model, menu = programme.model, programme.model.menu
    steps, cost = np.arange(point.level.shape[1]), programme.cost_eur(point.choice)
    changed = np.flatnonzero(point.choice != menu.nothing)
    for at in changed[np.argsort(-menu.cost_eur[point.choice[changed]], kind="stable")]:
        own = np.arange(menu.first[at], menu.first[at + 1])
        own = own[menu.cost_eur[own] < menu.cost_eur[point.choice[at]]]
        own = own[np.argsort(menu.cost_eur[own], kind="stable")]
        if not model.loops[:, at].any():
            rise, below = model.rise(point, own, steps), slice(at, model.tree.end[at])
            lift = 1 + 2 * abs(rise[..., : model.phases]).max(axis=(1, 2))
            shares = (point.magnitude[at] / model.most_use[at]).max(axis=0)
            hopeful = (shares / menu.most_current[own]).max(axis=1) <= lift
            moves = model.top[below] == model.top[at]
            if model.top[at] != at:
                level = point.level[below][moves]
                down = (model.lowest[below][moves] - level).max(axis=0)
                up = (model.highest[below][moves] - level).min(axis=0)
                hopeful &= ((0.8 * rise >= down - 1e-6) & (0.8 * rise <= up + 1e-6)).all(
                    axis=(1, 2)
                )
            own = own[hopeful]
        for option in own[:_MOST_TRIES]:
            choice = point.choice.copy()
            choice[at] = option
            if programme.cost_eur(choice) < cost and model.passes(
                tried := model.solve(choice, point)
            ):
                point, cost = tried, programme.cost_eur(choice)
                break
    return point


def polish(programme: Programme, best: SweepResult) -> SweepResult:
    """Try the cheaper choices that the linear model rejects only narrowly, the cheapest first.

    With many works there are too many of them, and each saves too little to matter.
    """
    model, failed = programme.model, list[Choice]()
    if (best.choice != model.menu.nothing).sum() > _FEW_WORKS:
        return best
    slack = _LINEAR_ERROR
    while len(failed) < _MOST_RETRIES and programme.cost_eur(best.choice) >= 1:
        below = _clearly_below(programme, best)
        choice = programme.cheapest(*programme.rows(best, -slack), avoid=failed, below_eur=below)
        if choice is None or programme.cost_eur(choice) > below:
            break
        if model.passes(point := model.solve(choice, best)):
            best = shrink(programme, point)
        else:
            programme.watch(point)
            failed.append(choice)
            slack *= 0.6
    return best


def kinds_in_conflict(programme: Programme, miss: NearestMiss, own: Flags) -> list[str]:
    """Of the rows that are a station's `own`, a set of kinds that no choice meets together."""
    rows = miss.rows
    kinds = list(dict.fromkeys(rows.kind[own].tolist()))
    for kind in list(kinds):
        others = [each for each in kinds if each != kind]
        kept = rows.where(own & np.isin(rows.kind, others))
        usable = miss.usable if "overload" in others else programme.offered
        if others and programme.cheapest(kept, usable) is None:
            kinds = others
    return kinds
