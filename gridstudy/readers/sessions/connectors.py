"""Charge points for sessions that have none."""

import heapq

import numpy as np

from gridstudy.arrays import Integers


def fewest_points(arrival: Integers, departure: Integers) -> Integers:
    """Number the points so that none holds two cars at once: each car takes the longest free."""
    points = np.empty(len(arrival), dtype=np.int64)
    free_from: list[tuple[int, int]] = []
    order = np.argsort(arrival, kind="stable")
    intervals = zip(order.tolist(), arrival[order].tolist(), departure[order].tolist(), strict=True)
    for row, start, end in intervals:
        reuse = free_from and free_from[0][0] <= start
        points[row] = point = heapq.heappop(free_from)[1] if reuse else len(free_from)
        heapq.heappush(free_from, (end, point))
    return points
