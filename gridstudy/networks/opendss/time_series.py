"""Give loads and generators the shapes that the model assigns to them."""

from functools import cache

from gridstudy.networks.opendss.circuit import Element
from gridstudy.networks.opendss.draft import Draft, Row
from gridstudy.networks.opendss.script.syntax import in_full
from gridstudy.networks.shapes import Shape

_MODES = ("daily", "yearly", "dutycycle")


def assign_shapes(draft: Draft) -> dict[str, Shape]:
    """Fill the column `load_shape`. Under a shape in kW, an element's power becomes its peak."""
    model, used = draft.model, {}
    stepped = cache(lambda name: model.shapes[name].stepped() if name in model.shapes else None)
    for element in draft.circuit.of("vsource", "storage"):
        if name := _shape_of(draft, element):
            model.remark("shapes", f"{name} of {element}")
    for row in (*draft.rows["load"], *draft.rows["sgen"]):
        if "origin" not in row or not (name := _shape_of(draft, row["origin"])):
            continue
        if (shape := stepped(name)) is None:
            model.remark("shapes", name)
            continue
        if model.shapes[name].step_s and len(shape.p) < (model.shapes[name].points or 0):
            model.remark("short", name)
        is_actual = model.shapes[name].is_actual and row["origin"].kind != "pvsystem"
        key = f"{name} (per unit)" if is_actual else name
        used[key], row["load_shape"] = _per_unit(row, shape) if is_actual else shape, key
    return used


def _shape_of(draft: Draft, element: Element) -> str:
    """That of the script's mode, or else the yearly, daily or duty shape."""
    if element.values.get("status", "").lower() == "fixed":
        return ""
    mode = (in_full(draft.model.options.get("mode", ""), _MODES) or "yearly").removesuffix("cycle")
    names = (element.values[kind].lower() for kind in (mode, "yearly", "daily", "duty"))
    return next(filter(None, names), "")


def _per_unit(row: Row, shape: Shape) -> Shape:
    peak_kw = float(abs(shape.p).max()) or 1.0
    q_per_p = row["q_mvar"] / row["p_mw"] if row["p_mw"] else 0.0
    peak_kvar = peak_kw * q_per_p if shape.q is None else float(abs(shape.q).max()) or 1.0
    row |= {"p_mw": row["share"] * peak_kw / 1000, "q_mvar": row["share"] * peak_kvar / 1000}
    row["scaling"] = 1.0  # OpenDSS applies no loadmult to actual values
    return Shape(shape.step_s, shape.p / peak_kw, None if shape.q is None else shape.q / peak_kvar)
