"""The stations and feeders of a distribution net, and a limit check summed up for each."""

from gridstudy.analysis.stations.topology import NOWHERE, Topology, find_topology

__all__ = ["NOWHERE", "Topology", "find_topology"]
