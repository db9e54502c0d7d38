"""Compiled power-flow kernels: arrays in, arrays out."""
