"""Radial states to try: one near another, or all that supply enough."""

from random import Random

from gridstudy.analysis.restoration.zones import Tree, Zones
from gridstudy.model.net.spanning_trees import loop_sides

_MOST_VISITS = 1_000_000  # of zones, while listing states
_USUAL_SHIFT = 4  # zones by which an open point is moved


def random_move(zones: Zones, tree: Tree, draw: Random, *, sheds: bool) -> Tree:
    """An open point moved along its loop or, if it `sheds`, a zone added or a few dropped."""
    parents = zones.parents(tree)
    kind = draw.choice(["move", "move", "add", "drop"]) if sheds else "move"
    if kind == "add":
        return tree | draw.choice(list(zones.extensions(tree)) or [tree])
    if kind == "drop":
        beneath = zones.beneath(parents)
        small = sorted(
            (z for z in parents if beneath[z] and z not in zones.kept), key=beneath.__getitem__
        )
        rest = zones.tree(tree - {parents[_early(small, draw)][0]}) if small else tree
        return rest if zones.kept <= zones.live(rest) else tree
    sides = [
        (link, side)
        for link, (a, b) in enumerate(zones.ends)
        if link not in tree and a in parents and b in parents
        for side in loop_sides(parents, a, b)
        if side
    ]
    if not sides:
        return tree
    link, side = draw.choice(sides)
    return tree - {parents[_early(side, draw)][0]} | {link}


def _early(zones: list[int], draw: Random) -> int:
    return zones[int(draw.expovariate(1 / _USUAL_SHIFT)) % len(zones)]


def states_above(zones: Zones, floor: float, most: int) -> list[Tree] | None:
    """Every tree that keeps what is supplied and is worth more than `floor`; None if too many.

    Each link that leaves the tree is taken or left out, unless that puts too much out of reach.
    """
    if zones.count_complete() > most:
        return None
    found: list[Tree] = []
    visits = 0
    stack = [
        (Tree(), frozenset([zones.root]), zones.at[zones.root], frozenset(range(len(zones.ends))))
    ]
    while stack:
        tree, live, edge, usable = stack.pop()
        edge = [(link, zone) for link, zone in edge if zone not in live]
        if not edge:
            found.append(tree)
        if len(found) > most or visits > _MOST_VISITS:
            return None
        if edge:
            *rest, (link, zone) = edge
            reached = zones.parents(usable - {link})
            visits += len(zones.at)
            worth = sum(zones.worth[each] for each in reached)
            if worth > floor and zones.kept <= reached.keys():
                stack.append((tree, live, rest, usable - {link}))
            onward = [each for each in zones.at[zone] if each[0] in usable]
            stack.append((tree | {link}, live | {zone}, rest + onward, usable))
    return found
