"""Stress maps, sums over kernels, and the placing of individuals on a map."""
