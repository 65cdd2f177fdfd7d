"""What a law is, what it is given, and how it is checked."""

import traceback
import warnings
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import seedrain
from tests.laws.commands import COMMANDS
from tests.laws.drawing import (
    has_random_years,
    has_several_species,
    has_years,
    is_continuous,
    stream,
)
from tests.laws.scenarios import scenario

CHECKED, NOT_APPLICABLE, BROKEN = "checked", "not applicable", "broken"
MOST_DIFFERENCES = 3
"""That are reported of one law. The later ones usually follow from the first."""
SHARES = {"run_sweep": 0.1, "invasion": 0.3, "extinction": 0.25, "verify": 0.12, "converge": 0.1}
"""Of the scenarios that are put to each of these commands, to keep the cost down."""
COEXISTENCE = {"constant years": 0.6, "varying years": 0.1}
"""The shares that get `coexistence` itself, which takes seconds where years vary. The others get
its sweep, which has growth when rare and the outcomes alone."""
CONTINUOUS_YEARS, RANDOM_YEARS = 0.25, 0.6
"""Of scenarios with such years, the shares that get either. Even the sweep then takes a second."""

LAWS = {}


class NotApplicable(Exception):
    """The law says nothing about this scenario. The message says why."""


def require(condition, reason):
    if not condition:
        raise NotApplicable(reason)


def law(check):
    """Register `check(case)`, which yields what is wrong, in words."""
    LAWS[check.__name__] = check
    return check


class Case:
    """One scenario, with the answers that its laws share."""

    def __init__(self, number):
        self.number, self.scenario = number, scenario(number)
        self._answers = {}
        self.folder = None
        """A temporary one, once a law has stored the run."""
        self.commands = ["theory", "run"]
        if has_several_species(self.scenario) and self.takes("pairs", self._share_of_pairs()):
            years = "varying years" if has_years(self.scenario) else "constant years"
            is_whole = self.takes("coexistence", COEXISTENCE[years])
            self.commands.append("coexistence" if is_whole else "coexistence_sweep")
        self.commands += [name for name, share in SHARES.items() if self.takes(name, share)]

    def _share_of_pairs(self):
        if has_years(self.scenario) and is_continuous(self.scenario):
            return CONTINUOUS_YEARS
        return RANDOM_YEARS if has_random_years(self.scenario) else 1

    def takes(self, purpose, share):
        """Whether it is in a seeded `share` of all scenarios."""
        return stream(self.number, f"takes {purpose}").random() < share

    def ask(self, command, source=None, **options):
        """A command's answer or its refusal, for this scenario or for another `source` of it."""
        try:
            source = self.scenario if source is None else source
            return COMMANDS[command](source, self.scenario, **options)
        except seedrain.InputError as refusal:
            return refusal

    def answer(self, command):
        """As `ask`, but made only once. If it failed then, the failure is not reported again."""
        if command not in self._answers:
            self._answers[command] = None
            self._answers[command] = self.ask(command)
        require(self._answers[command] is not None, f"{command} failed under an earlier law")
        return self._answers[command]

    def accepted(self, command, even_if_not_drawn=False):
        """The answer, for a law that says nothing about a refusal."""
        require(even_if_not_drawn or command in self.commands, f"{command} was not drawn")
        answer = self.answer(command)
        require(not isinstance(answer, seedrain.InputError), f"{command} refuses it")
        return answer

    def pairs(self):
        """Growth when rare and the outcomes, from whichever command was drawn."""
        is_whole = "coexistence" in self.commands
        return self.accepted("coexistence" if is_whole else "coexistence_sweep").equations


@dataclass(frozen=True)
class Outcome:
    law: str
    status: str
    details: tuple[str, ...] = ()


def check(name, case):
    """Any exception breaks the law, and so does a numerical warning from the product."""
    try:
        with warnings.catch_warnings():
            product = "(abm|meanfield|seedrain|numpy).*"
            warnings.filterwarnings("error", category=RuntimeWarning, module=product)
            found = tuple(islice(LAWS[name](case), MOST_DIFFERENCES))
    except NotApplicable as reason:
        return Outcome(name, NOT_APPLICABLE, (str(reason),))
    except Exception as error:
        return Outcome(name, BROKEN, (described(error),))
    return Outcome(name, BROKEN if found else CHECKED, found)


def described(error):
    last = traceback.extract_tb(error.__traceback__)[-1]
    place = "/".join(Path(last.filename).parts[-2:])
    return f"{type(error).__name__} in {place}, line {last.lineno}: {error}"
