"""Compiled charging kernels: arrays in, arrays out."""
