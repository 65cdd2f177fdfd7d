"""Compiled seed lotteries.

Independent Poisson seed counts with means r_i, followed by a fair draw among the seeds, leave a
site empty with probability exp(-R), R = sum(r), and otherwise give it to species i with probability
r_i / R. The compiled functions here draw that outcome without drawing the seeds.
"""
