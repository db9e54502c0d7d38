"""How much more each bus can draw or feed in, firmly or under a flexible contract."""

from gridstudy.planning.connection.capacity import ConnectionCapacity, connection_capacity

__all__ = ["ConnectionCapacity", "connection_capacity"]
