"""All the laws, on one scenario."""

# isort: off
# Importing them registers the laws. The endings come first, so that the answers that the other
# laws share are made within its budget.
import tests.laws.endings
import tests.laws.same_community
import tests.laws.same_request
import tests.laws.analyses
import tests.laws.results
import tests.laws.individuals  # noqa: F401

# isort: on
from tests.laws.law import LAWS, Case, check

__all__ = ["LAWS", "outcomes"]


def outcomes(number, laws=None, check=check):
    """An `Outcome` for each of these laws; by default, for all."""
    case = Case(number)
    try:
        return [check(name, case) for name in LAWS if laws is None or name in laws]
    finally:
        if case.folder:
            case.folder.cleanup()
