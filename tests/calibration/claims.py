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
from seedrain.papers.parts import Chapter, Effort
from tests.faults.papers import FAULTS
from tests.faults.planting import Fault, planted


def chapters_of(paper: str) -> dict[str, Chapter]:
    """All but the last, which simulates individuals and claims nothing."""
    chapters = import_module(f"seedrain.papers.{paper}").PAPER.chapters
    return {chapter.__name__: chapter for chapter in chapters[:-1]}


def claims_of(chapter: Chapter, seed: int = 1) -> list[Claim]:
    return [part for part in chapter(Effort(False, seed)) if isinstance(part, Claim)]


def broken_by(fault: Fault, paper: str) -> set[str]:
    """The names of the claims that fail with this fault in the code."""
    with planted(fault):
        claims = claims_of(chapters_of(paper)[fault.chapter])
    return {claim.name for claim in claims if not claim.holds}


def problems_on_seeds(paper: str, seeds: Iterable[int]) -> list[str]:
    chapters, problems = list(chapters_of(paper).values()), []
    for seed in seeds:
        found = {chapter: claims_of(chapter, seed) for chapter in chapters}
        chapters = [chapter for chapter, claims in found.items() if claims]
        claims = [claim for claims in found.values() for claim in claims]
        problems += [f"fails on seed {seed}: {claim}" for claim in claims if not claim.holds]
        held = sum(claim.holds for claim in claims)
        print(f"{paper}, seed {seed}: {held} of {len(claims)} hold", flush=True)
    return problems


def problems_with_faults(paper: str) -> list[str]:
    claims = [claim for chapter in chapters_of(paper).values() for claim in claims_of(chapter)]
    sound, seen, problems = {claim.name for claim in claims if claim.holds}, set(), []
    for fault in FAULTS[paper]:
        broken = broken_by(fault, paper) & sound
        print(f"{paper}, {fault.what}: {'; '.join(sorted(broken))}", flush=True)
        problems += [] if broken else [f"no claim notices: {fault.what}"]
        seen |= broken
    print(f"{paper}: {len(seen)} of {len(claims)} claims fail on {len(FAULTS[paper])} faults")
    return problems + [f"never seen to fail: {c.name}" for c in claims if c.name not in seen]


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
