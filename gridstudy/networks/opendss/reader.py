"""An OpenDSS model as a net."""

from pathlib import Path

from pandapower import pandapowerNet

from gridstudy.networks.opendss.check import check
from gridstudy.networks.opendss.circuit import read_circuit
from gridstudy.networks.opendss.conversion import convert, net_of
from gridstudy.networks.opendss.engine import engine_with
from gridstudy.networks.opendss.script.folder import Folder
from gridstudy.networks.opendss.script.interpreter import interpret
from gridstudy.networks.opendss.script.remarks import sentences
from gridstudy.networks.opendss.time_series import assign_shapes
from gridstudy.networks.shapes import store_shapes
from gridstudy.networks.source import Source


def read(source: Source) -> pandapowerNet:
    """From a master file, or a folder that holds one."""
    model = interpret(Folder(source))
    with engine_with(model) as engine:
        draft = convert(model, read_circuit(engine))
        net = net_of(draft)
        shapes = assign_shapes(engine, draft)
        source.notes.extend(check(engine, draft, net))
    if shapes:
        net = net_of(draft)
        store_shapes(net, shapes)
    source.notes.extend(sentences(model))
    return net


def files(source: Source) -> list[Path]:
    """Every file that `read` would open, the master first. This needs no engine."""
    folder = Folder(source)
    interpret(folder)
    return list(folder.opened)
