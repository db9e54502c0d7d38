import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridstudy.solver.packing import pack
from gridstudy.vector.memory import aligned
from gridstudy.vector.threads import ahead, share


@given(count=st.integers(1, 5000), threads=st.integers(1, 9))
def test_threads_do_each_item_exactly_once(count, threads):
    done = []
    share(lambda parts: done.extend([range(*part) for part in parts]), count, 10**9, threads)
    assert sorted(item for part in done for item in part) == list(range(count))


def test_a_failure_in_any_thread_reaches_the_caller():
    def work(parts):
        for first, _ in parts:
            if first > 50:
                raise MemoryError

    with pytest.raises(MemoryError):
        share(work, 100, 10**9, 3)


def test_items_made_ahead_keep_their_order_and_a_failure_comes_in_its_turn():
    items = ahead(1 / number for number in (4, 2, 0))
    assert (next(items), next(items)) == (0.25, 0.5)
    with pytest.raises(ZeroDivisionError):
        next(items)


@pytest.mark.parametrize("shape", [(0, 5), (3, 7), (600, 1000)])
def test_an_aligned_array_has_its_shape_and_starts_on_a_cache_line(shape):
    array = aligned(*shape)
    assert (array.shape, array.flags.c_contiguous) == (shape, True)
    assert array.size == 0 or array.ctypes.data % 64 == 0


@pytest.mark.parametrize("threads", [1, 3])
def test_packing_stacks_arrays_of_any_layout_and_finds_a_gap_in_each(threads, monkeypatch):
    monkeypatch.setattr("gridstudy.vector.threads._CELLS_PER_THREAD", 100)
    values = np.random.default_rng(0).random((9001, 140))
    arrays = [values[:, :70].copy("C"), values[:, 70:].copy("F"), values.copy()[:, ::3]]
    table, finite = pack(arrays, len(values), threads)
    assert finite
    np.testing.assert_array_equal(table, np.hstack(arrays).T)
    for array in arrays:
        array[-1, -1] = np.inf
        assert not pack(arrays, len(values), threads)[1]
        array[-1, -1] = 0
