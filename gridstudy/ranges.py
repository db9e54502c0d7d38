"""The ranges that numeric options must lie in."""

import math
from collections.abc import Callable, Iterator
from numbers import Real

RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "number": (lambda value: True, "a number"),
    "positive": (lambda value: value > 0, "a number above 0"),
    "not negative": (lambda value: value >= 0, "a number of 0 or more"),
    "count": (lambda value: value >= 1 and value % 1 == 0, "a whole number of 1 or more"),
    "0 to 1": (lambda value: 0 <= value <= 1, "a fraction from 0 to 1"),
    "0 to below 1": (lambda value: 0 <= value < 1, "a fraction from 0 to below 1"),
    "above 0 to 1": (lambda value: 0 < value <= 1, "a fraction above 0, up to 1"),
}


def out_of_range(kind: str, /, **options: object) -> Iterator[str]:
    """A sentence for each option that is not a finite number of this kind."""
    holds, rule = RANGES[kind]
    for name, value in options.items():
        if not (isinstance(value, Real) and math.isfinite(value) and holds(float(value))):
            yield f"{name} is {value!r}. Give {rule}."
