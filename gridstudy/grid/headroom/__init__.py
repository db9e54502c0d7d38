"""The room that a net's limits leave for more power, as linear constraints checked in AC."""

from gridstudy.grid.headroom.constraints import Headroom
from gridstudy.grid.headroom.ports import PortedNet

__all__ = ["Headroom", "PortedNet"]
