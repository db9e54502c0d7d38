from collections import deque

import numpy as np
import pytest

from gridstudy.vector import memory, pages
from gridstudy.vector.memory import aligned


@pytest.fixture(autouse=True)
def spare(monkeypatch):
    monkeypatch.setattr(memory, "_spare", deque())
    return memory._spare


def test_memory_serves_again_only_when_its_last_view_is_gone():
    first = aligned(300, 400)
    address, corner = first.ctypes.data, first.T[5:, ::2][0]
    del first
    second = aligned(300, 400)
    assert not np.shares_memory(second, corner)
    del corner
    assert aligned(290, 400).ctypes.data == address


def test_a_small_array_does_not_tie_up_large_memory():
    address = aligned(3000, 400).ctypes.data
    assert aligned(300, 400).ctypes.data != address
    assert aligned(3000, 400).ctypes.data == address


def test_spare_memory_is_bounded(spare):
    arrays = [aligned(2**21) for _ in range(20)]
    del arrays
    assert sum(each.nbytes for each in spare) == 2**27


@pytest.mark.parametrize("threads", [1, 3])
def test_after_a_slow_huge_page_the_others_are_asked_for_as_small_ones(threads, monkeypatch):
    asked, take = [], pages._take_small_pages
    monkeypatch.setattr(pages, "_take_small_pages", lambda p: asked.append(len(p)) or take(p))
    monkeypatch.setattr(pages, "_huge_pages", pages._HugePages())
    monkeypatch.setattr(pages, "_SLOW_S", -1)
    monkeypatch.setattr(pages, "_AVOID_S", np.inf)
    array = aligned(20 * pages.HUGE_PAGE + 5, threads=threads)
    assert 21 - threads <= len(asked) <= 20
    array[:] = 1
    assert array.sum() == array.size
