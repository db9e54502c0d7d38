"""The room that a net's limits leave for more power, as linear constraints checked in AC."""

from gridstudy.analysis.headroom.constraints import Headroom
from gridstudy.analysis.headroom.ports import PortedNet

__all__ = ["Headroom", "PortedNet"]
