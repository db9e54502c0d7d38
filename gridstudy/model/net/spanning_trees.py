"""Breadth-first trees in a small graph, whose links are numbered pairs of vertices."""

from collections.abc import Container, Sequence

Pairs = Sequence[tuple[int, int]]
Neighbours = list[list[tuple[int, int]]]
"""For each vertex: its links, each with the vertex at the other end."""
Parents = dict[int, tuple[int, int]]
"""For each vertex that is reached, nearest first: the link and the vertex that feed it."""
_NONE = (-1, -1)


def neighbours(size: int, pairs: Pairs) -> Neighbours:
    at: Neighbours = [[] for _ in range(size)]
    for link, (a, b) in enumerate(pairs):
        at[a].append((link, b))
        at[b].append((link, a))
    return at


def spanning_tree(at: Neighbours, root: int, links: Container[int]) -> Parents:
    """Over these links only. The root comes first, with -1 as its link and its parent."""
    parents, queue = {root: _NONE}, [root]
    for vertex in queue:  # which grows
        for link, other in at[vertex]:
            if other not in parents and link in links:
                parents[other] = link, vertex
                queue.append(other)
    return parents


def loop_sides(parents: Parents, a: int, b: int) -> tuple[list[int], list[int]]:
    """The vertices from `a` and from `b` up to where their paths meet, without that one."""
    paths = [a], [b]
    for path in paths:
        while (parent := parents[path[-1]]) != _NONE:
            path.append(parent[1])
    shared = set(paths[0]) & set(paths[1])
    return [v for v in paths[0] if v not in shared], [v for v in paths[1] if v not in shared]


def links_in_loops(size: int, pairs: Pairs) -> set[int]:
    """Each link outside a spanning tree closes a loop with the path between its ends."""
    at, parents = neighbours(size, pairs), Parents()
    for vertex in range(size):
        if at[vertex] and vertex not in parents:
            parents |= spanning_tree(at, vertex, range(len(pairs)))
    chords = set(range(len(pairs))) - {link for link, _ in parents.values()}
    sides = (side for chord in chords for side in loop_sides(parents, *pairs[chord]))
    return chords | {parents[vertex][0] for side in sides for vertex in side}
