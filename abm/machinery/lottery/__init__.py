"""Compiled seed lotteries: which species wins each site, given the seeds that fall on it.

The seed rain r_i is the mean number of seeds of species i on a site. Independent Poisson counts,
followed by a fair draw among the seeds, leave the site empty with probability exp(-R), R = sum(r).
Otherwise species i wins with probability r_i / R. We draw that outcome without drawing the seeds.

`mixed` does so under global dispersal. On a map, `lattice` chooses among the other methods.
"""
