"""A CGMES set as a net: parsed, prepared, converted by pandapower, mended and checked."""

from pathlib import Path

from pandapower import pandapowerNet

from gridstudy.caveats.network import NET_DATA_LEFT_OUT
from gridstudy.errors import name_some
from gridstudy.networks.cgmes.controls import add_controls
from gridstudy.networks.cgmes.conversion import converted
from gridstudy.networks.cgmes.documents import documents, set_files
from gridstudy.networks.cgmes.equipment import restate_equipment
from gridstudy.networks.cgmes.machines import prepare_machines
from gridstudy.networks.cgmes.mending import dropped, mend_lines, mend_transformers
from gridstudy.networks.cgmes.model import parse
from gridstudy.networks.cgmes.ratings import permanent_limits_ka, voltage_limits_pu
from gridstudy.networks.cgmes.state_variables import comparison, set_grid_angles
from gridstudy.networks.cgmes.taps import prepare_transformers
from gridstudy.networks.cgmes.topology import CimTopology
from gridstudy.networks.source import Source


def files(source: Source) -> list[Path]:
    return set_files(source.path)


def read(source: Source) -> pandapowerNet:
    """From a folder, a zip, or one profile's file with its siblings."""
    model, notes = parse(documents(files(source))), source.notes
    if model.skipped:
        notes.append(NET_DATA_LEFT_OUT(f"{name_some(model.skipped)}: not CIM, so not read."))
    topology = CimTopology(model)
    limits_ka = permanent_limits_ka(topology)
    notes.extend(restate_equipment(topology))
    notes.extend(prepare_machines(topology))
    windings = prepare_transformers(topology, limits_ka)
    net = converted(topology)
    notes.extend(dropped(net, topology))
    notes.extend(mend_transformers(net, topology, windings))
    notes.extend(add_controls(net, topology, windings))
    notes.extend(mend_lines(net, topology, limits_ka))
    for column, limits in voltage_limits_pu(topology).items():
        if limits:
            net.bus[column] = net.bus["origin_id"].map(limits)
    set_grid_angles(net, topology)
    notes.extend(comparison(net, topology))
    return net
