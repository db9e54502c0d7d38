"""The headroom that a net's limits leave for more power, as linear constraints checked in AC."""

from gridstudy.analysis.headroom.connection_points import NetWithConnections
from gridstudy.analysis.headroom.constraints import Headroom

__all__ = ["Headroom", "NetWithConnections"]
