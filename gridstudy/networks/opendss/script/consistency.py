"""Checks on each object that the engine omits, and without which it would crash the process."""

from gridstudy.errors import InputError, quoted
from gridstudy.networks.opendss.script.model import Definition, DssModel
from gridstudy.networks.opendss.script.syntax import Parameter, is_yes, parameters_of

_WITH_MORE_PHASES = ("line", "linecode", "linegeometry", "linespacing")
_WIRES = ("wires", "cncables", "tscables")
# By class: the count from which the engine allocates arrays, and the properties that fill them.
_SIZED = {
    "xycurve": ("npts", ("points", "xarray", "yarray", "x", "y")),
    "linespacing": ("nconds", ("x", "h")),
    "linegeometry": (
        "nconds",
        ("cond", "wire", "cncable", "tscable", "x", "h", "units", "spacing", *_WIRES),
    ),
    "line": ("phases", ("rmatrix", "xmatrix", "cmatrix", "geometry", "spacing", *_WIRES)),
    "reactor": ("phases", ("rmatrix", "xmatrix")),
    "capacitor": ("phases", ("cmatrix",)),
}
_DEFAULT_COUNTS = {"line": "3", "reactor": "3", "capacitor": "3", "linespacing": "3"}


def record(model: DssModel, kind: str, definition: Definition, parameter: Parameter) -> None:
    """Add a property to a definition, unless it does not fit those before it."""
    (name, value, _), given = parameter, definition.given
    count, sized = _SIZED.get(kind, ("", ()))
    size = given.get(count, _DEFAULT_COUNTS.get(kind))
    if name == "phases" and int(value) > 3 and kind not in _WITH_MORE_PHASES:
        raise InputError(f"phases is {value}. A {kind} has 1 to 3.")
    if name in sized and size is None:
        raise InputError(f"{name} comes before {count}. Give {count} first.")
    if name == count and value != size and (earlier := sorted(given.keys() & sized)):
        raise InputError(f"{count} changes after {earlier[0]} was given. Give {count} first.")
    if name == "cond" and int(value) > int(size or 0):
        raise InputError(f"cond is {value}, and nconds is {size}. Correct one.")
    if kind == "line" and name in _WIRES and "spacing" not in given:
        raise InputError(f"{name} comes before spacing. Give spacing first.")
    if name in ("linecode", "geometry", "spacing", "xfmrcode", "like"):
        _take_over(model, kind, definition, parameter)
    if kind == "linegeometry" and name in ("wire", "cncable", "tscable"):
        given[f"wire {given.get('cond', '1')}"] = value
    if name in _WIRES:
        given[name] = value
        wires = [each.value for key in _WIRES for each in parameters_of(given.get(key, ""))]
        given |= {f"wire {at}": wire for at, wire in enumerate(wires, 1)}
    given[name] = value


def _take_over(model: DssModel, kind: str, definition: Definition, parameter: Parameter) -> None:
    name, value, _ = parameter
    other = kind if name == "like" else name if name.endswith("code") else f"line{name}"
    original, given = model.objects[other].get(value.lower()), definition.given
    if original is None or original is definition:
        raise InputError(f"{name} is {quoted(value)}, which is no {other} so far. Define it first.")
    if name == "like":
        given |= original.given
        return
    if problem := _problem(model, other, original):
        raise InputError(f"{other}.{value} {problem}")
    if kind == "line":
        for key in _SIZED[kind][1]:
            given.pop(key, None)
        is_reduced = name != "geometry" or is_yes(original.given.get("reduce", "no"))
        given["phases"] = original.given.get("nphases" if is_reduced else "nconds", "3")


def check_complete(model: DssModel) -> None:
    """Before the engine builds its matrices."""
    for kind in ("line", "reactor", "linegeometry", "load"):
        for name, definition in model.objects[kind].items():
            if problem := _problem(model, kind, definition):
                raise InputError(f"{definition.place}: {kind}.{name} {problem}")


def _problem(model: DssModel, kind: str, definition: Definition) -> str:
    given = definition.given
    if kind == "reactor" and ("rmatrix" in given) != ("xmatrix" in given):
        return "has only one of rmatrix and xmatrix. Give both."
    if kind == "load" and given.get("model") == "8" and "zipv" not in given:
        return "has model=8 and no zipv. Give one."
    if kind == "line" and "spacing" in given:
        given = given | model.objects["linespacing"][given["spacing"].lower()].given
    elif kind not in ("linegeometry", "linespacing"):
        return ""
    conductors = int(given.get("nconds", "3"))
    if int(given.get("nphases", "0")) > conductors:
        return "has more phases than conductors. Correct nphases or nconds."
    bare = [at for at in range(1, conductors + 1) if f"wire {at}" not in given]
    return (
        f"has no wire for conductor {bare[0]}. Give one." if bare and kind != "linespacing" else ""
    )
