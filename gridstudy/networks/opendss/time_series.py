"""Give loads and generators the shapes that the model assigns to them."""

from functools import cache

import numpy as np

from gridstudy.arrays import Complexes, Floats
from gridstudy.errors import InputError
from gridstudy.networks.opendss.circuit import Element
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.engine import DssEngine
from gridstudy.networks.opendss.script.data_files import MOST_VALUES
from gridstudy.networks.opendss.script.syntax import in_full
from gridstudy.networks.rows import Row
from gridstudy.networks.shapes import Shape

_MODES = ("daily", "yearly", "dutycycle")
_MOST_LEVELS = 100  # of irradiance, at which the engine is asked for a PV system's power


def assign_shapes(engine: DssEngine, draft: Draft) -> dict[str, Shape]:
    """Fill the column `load_shape`. With a shape in kW or of irradiance, the power is its peak."""
    model, used = draft.model, {}
    stepped = cache(lambda name: _stepped(engine, name))
    levels: dict[str, Floats] = {}
    pv_keys: dict[tuple[str, bytes], str] = {}
    pv_values = 0
    for element in draft.circuit.of("vsource", "storage"):
        if element.conducts and (name := _shape_of(draft, element)):
            model.remark("shapes", f"{name} of {element}")
    for row in (*draft.rows["load"], *draft.rows["sgen"]):
        if "origin" not in row or not (name := _shape_of(draft, element := row["origin"])):
            continue
        if (shape := stepped(name)) is None:
            model.remark("shapes", name)
            continue
        stated = model.shapes.get(name)
        if stated and stated.step_s and len(shape.p) < (stated.points or 0):
            model.remark("short", name)
        if element.kind == "pvsystem":
            if name not in levels:
                levels[name] = _levels(shape.p)
            kva = _pv_kva(engine, element, levels[name])
            p, q = (each.round(6) for each in _of_peak(row, kva.real, kva.imag))
            key = pv_keys.setdefault((name, (p + 1j * q).tobytes()), f"{name} ({element})")
            if key not in used:
                if (pv_values := pv_values + 2 * len(shape.p)) > MOST_VALUES:
                    raise InputError(
                        f"its PV systems' shapes take over {MOST_VALUES:,} values, which is the "
                        "limit. Load one feeder, or shorten the shapes."
                    )
                p, q = (np.interp(shape.p, levels[name], each) for each in (p, q))
                used[key] = Shape(shape.step_s, p, q)
        elif stated and stated.is_actual:
            used[key := f"{name} (per unit)"] = _per_unit(row, shape)
        else:
            used[key := name] = shape
        row["load_shape"] = key
    return used


def _stepped(engine: DssEngine, name: str) -> Shape | None:
    if name in engine.model.shapes:
        return engine.model.shapes[name].stepped()
    engine.dss.LoadShape.Name(name)  # the engine's own, "default"
    return Shape(3600.0, np.array(engine.dss.LoadShape.PMult(), dtype=float))


def _shape_of(draft: Draft, element: Element) -> str:
    """That of the script's mode, or else the yearly, daily or duty shape that it names.

    The engine takes a load's first daily shape for its yearly one too, and keeps it after an edit.
    """
    if element.values.get("status", "").lower() == "fixed":
        return ""
    mode = in_full(draft.model.options.get("mode", ""), _MODES)
    given = draft.model.objects[element.kind][element.name].given
    kinds = [mode.removesuffix("cycle")] if mode else []
    kinds += [kind for kind in ("yearly", "daily", "duty") if kind in given]
    return next(filter(None, (element.values[kind].lower() for kind in kinds)), "")


def _levels(factors: Floats) -> Floats:
    """In rising order: all that occur, or else even steps from the lowest to the highest."""
    levels = np.unique(factors)
    even = np.linspace(float(levels[0]), float(levels[-1]), _MOST_LEVELS)
    return levels if len(levels) <= _MOST_LEVELS else even


def _pv_kva(engine: DssEngine, system: Element, levels: Floats) -> Complexes:
    """Its output at these factors on its irradiance.

    They are tried from the highest down, so that the inverter runs until its cut-out power.
    """
    units, irradiance, found = engine.dss.PVsystems, system.number("irradiance"), []
    if not system.enabled:
        engine.edit(system.kind, system.name, "enabled=yes")
    units.Name(system.name)
    for level in levels[::-1]:
        engine.edit(system.kind, system.name, f"irradiance={irradiance * level}")
        found.append(complex(units.kW(), units.kvar()))
    engine.edit(system.kind, system.name, f"irradiance={irradiance} enabled={system.enabled}")
    return np.array(found[::-1])


def _of_peak(row: Row, kw: Floats, kvar: Floats) -> tuple[Floats, Floats]:
    """As factors on the row, which gets the largest P, and the Q at that time unless that is 0."""
    at = abs(kw).argmax()
    peak_kw, peak_kvar = float(kw[at]), float(kvar[at] or kvar[abs(kvar).argmax()])
    per_kw, per_kvar = row.get("per_rated", (1, 1))
    row["p_mw"] = row["share"] * per_kw * peak_kw / 1000
    row["q_mvar"] = row["share"] * per_kvar * peak_kvar / 1000
    return kw / (peak_kw or 1), kvar / (peak_kvar or 1)


def _per_unit(row: Row, shape: Shape) -> Shape:
    kw, kvar = (row["origin"].number(name) for name in ("kw", "kvar"))
    p, q = _of_peak(row, shape.p, shape.p * (kw and kvar / kw) if shape.q is None else shape.q)
    row["scaling"] = 1.0  # OpenDSS applies no loadmult to actual values
    return Shape(shape.step_s, p, None if shape.q is None else q)
