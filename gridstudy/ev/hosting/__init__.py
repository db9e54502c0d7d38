"""How many EVs a net can host."""

from gridstudy.ev.hosting.capacity import HostingCapacity, hosting_capacity

__all__ = ["HostingCapacity", "hosting_capacity"]
