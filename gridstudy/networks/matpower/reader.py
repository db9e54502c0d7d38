"""A MATPOWER case as a net."""

from pandapower import pandapowerNet

from gridstudy.networks.matpower.conversion import net_from_case
from gridstudy.networks.matpower.files import read_m, read_mat
from gridstudy.networks.source import Source, content_of, decoded


def read(source: Source) -> pandapowerNet:
    """From an .m or a .mat file."""
    content = content_of(source.path)
    is_text = source.path.suffix.lower() == ".m"
    return net_from_case(read_m(decoded(content)) if is_text else read_mat(content), source.notes)
