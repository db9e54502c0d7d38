"""CGMES 2.4.15 and 3.0, through pandapower's CIM converter."""
