"""The tables of a case for weather, devices and meters, and their layers."""
