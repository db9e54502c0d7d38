"""The bundled networks, and users' network files."""

from gridstudy.networks.tables import lv_feeder, nordic32, substation

__all__ = ["lv_feeder", "nordic32", "substation"]
