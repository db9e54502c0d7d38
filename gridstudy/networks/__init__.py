"""The bundled networks, and users' network files."""

from gridstudy.networks.files import load
from gridstudy.networks.tables import lv_feeder, nordic32, substation

__all__ = ["load", "lv_feeder", "nordic32", "substation"]
