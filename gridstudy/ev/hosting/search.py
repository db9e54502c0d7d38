"""Find the number of EVs at which one trial first fails."""

from collections.abc import Callable


def most_that_fit(fails: Callable[[int], bool], highest: int, guess: int) -> int:
    """The last count from 0 to `highest` before `fails` turns true, taking 0 to fit.

    Strides away from the guess until the answer is bracketed, then bisects. A net far beyond its
    limits is slow to solve, so this is cheaper than starting from the top.
    """
    fits, too_many = 0, highest + 1
    count, stride = min(max(guess, 1), highest), max(1, guess // 8)
    while too_many - fits > 1:
        if fails(count):
            too_many, count = count, count - stride
        else:
            fits, count = count, min(count + stride, highest)
        stride *= 2
        if not fits < count < too_many:
            count, stride = (fits + too_many) // 2, highest
    return fits
