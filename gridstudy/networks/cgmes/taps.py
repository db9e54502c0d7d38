"""Prepare transformers for a converter that knows one plain tap changer on each.

Every other changer is folded into its winding at its present step. Its complex ratio stands
between the terminal and the winding's impedance, so that impedance grows with its square.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field

from gridstudy.model.net.ratings import PLACEHOLDER_MVA
from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.topology import CimTopology

CHANGERS = (
    *("RatioTapChanger", "PhaseTapChangerLinear", "PhaseTapChangerSymmetrical"),
    *("PhaseTapChangerAsymmetrical", "PhaseTapChangerTabular"),
)
_IMPEDANCES, _ADMITTANCES = ("r", "x", "r0", "x0"), ("g", "b")


@dataclass
class Windings:
    ends: dict[str, list[Item]]
    """By transformer, in order. Each has the `shift_degree` of its folded changers."""
    movable: dict[str, Item] = field(default_factory=dict)
    """By transformer."""
    folded: list[Item] = field(default_factory=list)
    unlisted: list[Item] = field(default_factory=list)
    """Those of them whose table lacks their step."""


def prepare_transformers(topology: CimTopology, limits_ka: dict[str, float]) -> Windings:
    model = topology.model
    windings = Windings(model.by("PowerTransformer", "PowerTransformerEnd"))
    changers = model.by("TransformerEnd", *CHANGERS)
    solved = {step.get("TapChanger"): step.get("position") for step in model.of("SvTapStep")}
    points: dict[str, list[Item]] = defaultdict(list)
    for table in ("RatioTapChangerTable", "PhaseTapChangerTable"):
        points.update(model.by(table, f"{table}Point"))
    for transformer, ends in windings.ends.items():
        ends.sort(key=lambda end: end.get("endNumber", 0))
        for end in ends:
            end |= {name: end.get(name, 0.0) for name in ("r", "x", "g", "b", "shift_degree")}
        if len(ends) == 2:
            _move_to_first(*ends)
        own = [(end, changer) for end in ends for changer in changers[end.id]]
        for end, changer in sorted(own, key=lambda pair: not pair[1].get("controlEnabled")):
            steps = solved.get(changer.id), *map(changer.get, ("step", "normalStep", "neutralStep"))
            changer["step"] = next((step for step in steps if step is not None), 0.0)
            changer.setdefault("neutralStep", changer["step"])
            table = changer.get("RatioTapChangerTable", changer.get("PhaseTapChangerTable", ""))
            rows = points[table] if table else []
            is_plain = changer.kind == "RatioTapChanger" and not rows
            if is_plain and transformer not in windings.movable:
                windings.movable[transformer] = changer
                changer.setdefault("stepVoltageIncrement", 0.0)
                continue
            here = [row for row in rows if row.get("step") == round(changer["step"])]
            if not here and (rows or changer.kind == "PhaseTapChangerTabular"):
                windings.unlisted.append(changer)
            _fold(changer, here[0] if here else None, end, ends[0] if len(ends) == 2 else end)
            windings.folded.append(model.items.pop(changer.id))
        for end in ends:
            _rate(end, ends, limits_ka)
    return windings


def _rate(end: Item, ends: list[Item], limits_ka: dict[str, float]) -> None:
    """Set ratedS, which the converter needs. A trafo3w has no derating, so it takes the limit."""
    end["limit_ka"] = limits_ka.get(end["Terminal"], math.inf)
    limit_mva = 3**0.5 * end["ratedU"] * end["limit_ka"]
    if len(ends) == 2:
        plate = [each["ratedS"] for each in ends if each.get("ratedS", 0) > 0]
        limits = [3**0.5 * e["ratedU"] * limits_ka.get(e["Terminal"], math.inf) for e in ends]
        end["ratedS"] = min(*plate or limits, PLACEHOLDER_MVA)
    elif math.isfinite(limit_mva) or not end.get("ratedS", 0) > 0:
        end["ratedS"] = min(limit_mva, PLACEHOLDER_MVA)


def _move_to_first(first: Item, second: Item) -> None:
    """Refer all impedance to the first end, since the converter adds the two ends' magnitudes."""
    square = (first["ratedU"] / second["ratedU"]) ** 2
    for names, factor in ((_IMPEDANCES, square), (_ADMITTANCES, 1 / square)):
        for name in (name for name in names if name in first or name in second):
            first[name], second[name] = first.get(name, 0) + second.get(name, 0) * factor, 0.0


def _fold(changer: Item, point: Item | None, end: Item, with_impedance: Item) -> None:
    if point:
        ratio = cmath.rect(point.get("ratio") or 1.0, math.radians(point.get("angle", 0)))
        for name in "rxgb":
            with_impedance[name] *= 1 + point.get(name, 0) / 100
    else:
        ratio = _ratio(changer, changer["step"])
        least, most = changer.get("xMin", 0), changer.get("xMax", 0)
        if changer.kind != "RatioTapChanger" and most > 0 and least <= most:
            referred = (with_impedance["ratedU"] / end["ratedU"]) ** 2
            least = least * referred if least > 0 else with_impedance["x"]
            with_impedance["x"] = least + (most * referred - least) * _reactance_share(changer)
    end["ratedU"] *= abs(ratio)
    end["shift_degree"] += math.degrees(cmath.phase(ratio))
    for names, power in ((_IMPEDANCES, 2), (_ADMITTANCES, -2)):
        end |= {name: end[name] * abs(ratio) ** power for name in names if name in end}


def _ratio(changer: Item, step: float) -> complex:
    """The terminal's voltage over the winding's."""
    steps = step - changer["neutralStep"]
    added = (
        steps * changer.get("voltageStepIncrement", changer.get("stepVoltageIncrement", 0)) / 100
    )
    if changer.kind in ("RatioTapChanger", "PhaseTapChangerAsymmetrical"):
        return 1 + cmath.rect(added, math.radians(changer.get("windingConnectionAngle", 0)))
    if degrees := changer.get("stepPhaseShiftIncrement"):
        return cmath.rect(1, math.radians(steps * degrees))
    return cmath.rect(1, 2 * math.atan(added / 2))


def _reactance_share(changer: Item) -> float:
    """From xMin to xMax, the reactance grows with the square of the voltage that is added."""
    steps = [changer.get(name, changer["step"]) for name in ("step", "lowStep", "highStep")]
    added = [abs(_ratio(changer, step) - 1) for step in steps]
    return (added[0] / max(added)) ** 2 if max(added) else 0.0
