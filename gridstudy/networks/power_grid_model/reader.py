"""A power-grid-model input data set as a net."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pandapower import pandapowerNet

from gridstudy.caveats.network import (
    NET_DATA_ASSUMED,
    NET_DATA_LEFT_OUT,
    NET_DATA_SUSPECT,
    NET_PART_LEFT_OUT,
)
from gridstudy.errors import InputError, counted, name_some, quoted
from gridstudy.networks.power_grid_model import appliances, lines, transformers
from gridstudy.networks.power_grid_model.components import (
    RULES,
    Component,
    Components,
    checked_input,
)
from gridstudy.networks.power_grid_model.dataset import Records, read_dataset
from gridstudy.networks.power_grid_model.draft import FREQUENCY_HZ, PgmDraft
from gridstudy.networks.power_grid_model.regulators import add_regulators
from gridstudy.networks.power_grid_model.stored_output import OUTPUTS, comparison, coupling_caveat
from gridstudy.networks.source import Source

_POWERS = ("sym_load", "asym_load", "sym_gen", "asym_gen")
_CONVERTERS: dict[str, Callable[[PgmDraft, Component], object]] = {
    "line": lines.add_line,
    "asym_line": lines.add_asym_line,
    "link": lines.add_link,
    "transformer": transformers.add_transformer,
    "three_winding_transformer": transformers.add_three_winding,
    "generic_branch": transformers.add_generic_branch,
    "source": appliances.add_source,
    "shunt": appliances.add_shunt,
    **{kind: partial(appliances.add_power, generates=kind.endswith("gen")) for kind in _POWERS},
}


def files(source: Source) -> list[Path]:
    """The input, and the outputs beside it."""
    file = _input_file(source.path)
    return [file, *_outputs(file).values()]


def read(source: Source) -> pandapowerNet:
    """From a JSON file, or from a folder's input.json."""
    file = _input_file(source.path)
    records = read_dataset(file, "input")
    components = checked_input(records)
    _attach_voltage_regulators(components)
    draft = PgmDraft(components["node"])
    for kind, convert in _CONVERTERS.items():
        for component in components[kind]:
            convert(draft, component)
    net = draft.net()
    if net.gen[["min_q_mvar", "max_q_mvar"]].notna().any(axis=None):
        net.user_pf_options["enforce_q_lims"] = True
    net.name = file.resolve().parent.name if file.stem.lower() == "input" else file.stem
    source.notes.extend(
        [
            *_conversion_notes(components),
            *_left_out(records),
            *add_regulators(net, components),
            *_checks(net, draft, _outputs(file)),
        ]
    )
    return net


def _attach_voltage_regulators(components: Components) -> None:
    fed = {each["node"] for each in components["source"] if each["status"]}
    acting = {r["regulated_object"]: r for r in components["voltage_regulator"] if r["status"]}
    regulated = [e for kind in _POWERS for e in components[kind] if e["id"] in acting]
    for each in regulated:
        each["regulator"] = acting[each["id"]]
    if wrong := [e for e in regulated if e["status"] and (e["type"] or e["node"] in fed)]:
        raise InputError(
            f"voltage_regulator id {name_some(each['regulator']['id'] for each in wrong)}: its "
            "regulated_object is at a source's node, or its type is not 0. Set its status to 0."
        )


def _input_file(path: Path) -> Path:
    if path.is_dir():
        return min(file for file in path.iterdir() if file.name.lower() == "input.json")
    if path.suffix.lower() == ".zip":
        raise InputError("it holds power-grid-model files. Unpack it, and give input.json.")
    return path


def _outputs(file: Path) -> dict[str, Path]:
    """For north_input.json these are north_sym_output.json and north_asym_output.json."""
    beside = {each.name.lower(): each for each in file.parent.iterdir() if each.is_file()}
    name = file.name.lower() if "input" in file.name.lower() else "input.json"
    names = {kind: name.replace("input", kind) for kind in OUTPUTS}
    return {kind: beside[name] for kind, name in names.items() if name in beside}


def _conversion_notes(components: Components) -> Iterator[str]:
    def ids(kinds: tuple[str, ...], test: Callable[[Component], object]) -> str:
        return name_some(f"{k} {each['id']}" for k in kinds for each in components[k] if test(each))

    if components["line"] or components["asym_line"]:
        yield (
            f"The file gives no frequency and no lengths: {FREQUENCY_HZ:.0f} Hz is taken, and "
            "each line counts as 1 km, also in costs by length."
        )
    if found := ids(("sym_gen", "asym_gen"), lambda each: each["type"]):
        yield f"{found}: follows the voltage, so it became a negative load."
    if found := ids(_POWERS, lambda each: each["status"] and _lacks_power(each)):
        yield NET_DATA_SUSPECT(f"{found}: no p_specified or q_specified. Give them as profiles.")
    if found := ids(("transformer", "three_winding_transformer"), _impedance_follows_tap):
        yield NET_DATA_ASSUMED(
            f"{found}: uk and pk are those of the present tap position, also if the tap moves."
        )


def _lacks_power(each: Component) -> bool:
    needed = ("p_specified",) if "regulator" in each else ("p_specified", "q_specified")
    return bool(np.isnan([each[name] for name in needed]).any())


def _impedance_follows_tap(each: Component) -> bool:
    ends = [name for name in each if re.fullmatch(r"[up]k.*_(min|max)", name)]
    return any(not math.isnan(each[name]) and each[name] != each[name[:-4]] for name in ends)


def _left_out(records: Records) -> Iterator[str]:
    others = {kind: len(rows) for kind, rows in records.items() if rows and kind not in RULES}
    idle = [kind for kind in others if re.fullmatch(r"a?sym_[a-z]{1,9}_sensor|fault", kind)]
    if idle:
        found = name_some(counted(others[kind], kind) for kind in idle)
        yield NET_DATA_LEFT_OUT(f"Left out, since no power flow reads them: {found}.")
    if unknown := [
        f"{count} of {quoted(kind)}" for kind, count in others.items() if kind not in idle
    ]:
        yield NET_PART_LEFT_OUT(
            f"Components that are not known were left out: {name_some(unknown)}."
        )


def _checks(net: pandapowerNet, draft: PgmDraft, outputs: dict[str, Path]) -> Iterator[str]:
    """The balanced model is exact, so all causes of a difference concern the three phases."""
    causes = [f"{what} {name_some(dict.fromkeys(ids))}" for what, ids in draft.unmodelled.items()]
    if "asym_output" not in outputs:
        if causes:
            yield NET_DATA_ASSUMED(f"A three-phase power flow does without {'; '.join(causes)}.")
        if draft.coupling_ohm:
            yield coupling_caveat(net, draft.coupling_ohm)
    if draft.coupling_ohm:
        causes.append(counted(len(draft.coupling_ohm), "untransposed line"))
    for kind, file in outputs.items():
        yield comparison(net, file, kind, causes if kind == "asym_output" else [])
    if not outputs:
        yield "No sym_output.json or asym_output.json lies beside it to check the import against."
