"""The ranges that numeric options must lie in.

An option is declared once, in the signature of its function or dataclass: ``share: Fraction =
0.5``. `option_problems` checks a caller's values against that, and a case file's table is derived
from it.
"""

import inspect
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np

from gridstudy.errors import suggest


class Range:
    """Numbers within `bounds`: any of gt, ge, lt and le. Infinity is outside unless le names it."""

    def __init__(self, wanted: str, *, whole: bool = False, **bounds: float) -> None:
        finite = {"gt": -math.inf} if "le" in bounds else {"gt": -math.inf, "lt": math.inf}
        self.wanted, self.whole, self.bounds = wanted, whole, finite | bounds

    def __repr__(self) -> str:
        return f"<{self.wanted}>"

    def __contains__(self, value: Any) -> bool:
        return (
            isinstance(value, Real)
            and all(getattr(operator, test)(value, bound) for test, bound in self.bounds.items())
            and not (self.whole and value % 1)
        )

    def __get_pydantic_core_schema__(self, source: type, handler: Callable[[type], Any]) -> Any:
        from pydantic_core import core_schema

        def check(value: float) -> float:
            if value not in self:
                raise ValueError(f"{value} cannot be used. Give {self.wanted}.")
            return value

        return core_schema.no_info_after_validator_function(check, handler(source))


Number = Annotated[float, Range("a number")]
Positive = Annotated[float, Range("a number above 0", gt=0)]
PositiveOrInfinite = Annotated[float, Range("a number above 0", gt=0, le=math.inf)]
NotNegative = Annotated[float, Range("a number of 0 or more", ge=0)]
Count = Annotated[int, Range("a whole number of 1 or more", whole=True, ge=1)]
Fraction = Annotated[float, Range("a fraction from 0 to 1", ge=0, le=1)]
FractionBelowOne = Annotated[float, Range("a fraction from 0 to below 1", ge=0, lt=1)]
PositiveFraction = Annotated[float, Range("a fraction above 0, up to 1", gt=0, le=1)]
Percent = Annotated[float, Range("a number from 0 to 100", ge=0, le=100)]


def option_problems(owner: Callable[..., object], values: Mapping[str, object]) -> list[str]:
    """A sentence for each value that the signature of `owner` rules out by a range or a Literal."""
    return [
        problem
        for name, option in inspect.signature(owner).parameters.items()
        if name in values
        for problem in _problems(name, values[name], option.annotation)
    ]


def _problems(name: str, value: Any, annotation: object) -> Iterator[str]:
    form, parts = get_origin(annotation), get_args(annotation)
    if form is Annotated and value not in parts[1]:
        yield f"{name} is {value!r}. Give {parts[1].wanted}."
    elif form is Literal and value not in parts:
        yield f"{name}={value!r} is not known. {suggest(value, parts)}"
    elif form is tuple and np.shape(value) != (len(parts),):
        yield f"{name} is {value!r}. Give {len(parts)} numbers."
    elif form is tuple:
        for place, (each, part) in enumerate(zip(value, parts, strict=True)):
            yield from _problems(f"{name}[{place}]", each, part)
    elif parts[1:] == (NoneType,) and value is not None:
        yield from _problems(name, value, parts[0])
