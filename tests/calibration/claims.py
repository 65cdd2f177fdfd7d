"""Does every claim of `reproduce` hold on any seed, and fail when the code is wrong?

    python -m tests.calibration.claims [PAPER ...] [--seeds FIRST LAST] [--only seeds|faults]

Exits with 1 if a claim fails on a seed, if no planted fault makes it fail, or if a fault is missed.
"""

import argparse
import sys
from collections.abc import Iterable
from importlib import import_module

from seedrain.papers.claims import Claim
from seedrain.papers.command import PAPERS
from seedrain.papers.experiments import Experiment, Sampling
from tests.faults.papers import FAULTS
from tests.faults.planting import Fault, planted


def experiments_of(paper: str) -> dict[str, Experiment]:
    """A paper's experiments by name, without the last, which claims nothing."""
    experiments = import_module(f"seedrain.papers.{paper}").EXPERIMENTS
    return {experiment.__name__: experiment for experiment in experiments[:-1]}


def claims_of(experiment: Experiment, seed: int = 1) -> list[Claim]:
    return [part for part in experiment(Sampling(False, seed)) if isinstance(part, Claim)]


def broken_by(fault: Fault, paper: str) -> set[str]:
    """The names of the claims that fail with this fault in the code."""
    with planted(fault):
        claims = claims_of(experiments_of(paper)[fault.experiment])
    return {claim.name for claim in claims if not claim.holds}


def problems_on_seeds(paper: str, seeds: Iterable[int]) -> list[str]:
    experiments, problems = list(experiments_of(paper).values()), []
    for seed in seeds:
        found = {experiment: claims_of(experiment, seed) for experiment in experiments}
        # Experiments that only draw figures need not run again.
        experiments = [experiment for experiment, claims in found.items() if claims]
        claims = [claim for claims in found.values() for claim in claims]
        problems += [f"fails on seed {seed}: {claim}" for claim in claims if not claim.holds]
        held = sum(claim.holds for claim in claims)
        print(f"{paper}, seed {seed}: {held} of {len(claims)} hold", flush=True)
    return problems


def problems_with_faults(paper: str) -> list[str]:
    experiments = experiments_of(paper).values()
    claims = [claim for experiment in experiments for claim in claims_of(experiment)]
    holding = {claim.name for claim in claims if claim.holds}
    failed, problems = set(), []
    for fault in FAULTS[paper]:
        broken = broken_by(fault, paper) & holding
        print(f"{paper}, {fault.what}: {'; '.join(sorted(broken))}", flush=True)
        if not broken:
            problems.append(f"no claim notices: {fault.what}")
        failed |= broken
    print(f"{paper}: {len(failed)} of {len(claims)} claims fail on {len(FAULTS[paper])} faults")
    return problems + [f"never seen to fail: {c.name}" for c in claims if c.name not in failed]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("papers", nargs="*", metavar="PAPER", default=PAPERS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1, 10), metavar=("FIRST", "LAST"))
    parser.add_argument("--only", choices=("seeds", "faults"))
    options, problems = parser.parse_args(), []
    if unknown := set(options.papers) - set(PAPERS):
        parser.error(f"unknown paper {unknown.pop()}; choose from {', '.join(PAPERS)}")
    for paper in options.papers:
        if options.only != "faults":
            problems += problems_on_seeds(paper, range(options.seeds[0], options.seeds[1] + 1))
        if options.only != "seeds":
            problems += problems_with_faults(paper)
    print("\n".join(problems) or "No problems.")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
