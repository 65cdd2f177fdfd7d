"""Landscapes, kernels applied plainly, and the placing of individuals."""
