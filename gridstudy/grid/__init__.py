"""Power flow, limits, loss factors, OPF, outages and ageing on pandapower nets."""
