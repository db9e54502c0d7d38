"""The room that a net's limits leave for more power, as linear constraints checked in AC."""

from gridstudy.analysis.headroom.connection_points import PortedNet
from gridstudy.analysis.headroom.constraints import Headroom

__all__ = ["Headroom", "PortedNet"]
