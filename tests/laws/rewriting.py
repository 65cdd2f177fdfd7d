"""The same community, written another way, gives the same answers under every command."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, field

import seedrain
from tests.laws.commands import COMMANDS
from tests.laws.comparing import (
    ROUNDING,
    SOLVER_ERROR,
    chance_differences,
    differences,
    shared_differences,
)
from tests.laws.drawing import is_continuous, stream
from tests.laws.law import LAWS, require

EVERY_COMMAND = frozenset(COMMANDS)
WEIGHTS = {"theory": 4, "run": 3}
"""In the draw of a command for a rewriting. The others cost more, and have a weight of 1."""
ABOUT_THE_CALL = ("name", "reused", "computed")
"""Keys of the JSON that say nothing about the community."""


@dataclass(frozen=True)
class Rewritten:
    """Another way to write a scenario, and what must then be the same.

    The equations' answers must always be. Individuals are compared in distribution.
    """

    source: object
    same_streams: bool = False
    """Whether the individuals must be the same run by run."""
    same_words: Collection[str] = ()
    """The commands whose whole answer must be the same, sentences included."""
    commands: Collection[str] = EVERY_COMMAND
    """Those to which the two ways mean the same."""
    always: Collection[str] = ()
    """The commands that are asked if the scenario has them. Of the others, one is drawn."""
    may_differ: Collection[str] = ()
    """Warning codes, and the first words of other keys, that are about the way of writing."""
    options: dict = field(default_factory=dict)


def rewriting(rewrite):
    """Register a law from `rewrite(scenario, case)`, which may change the scenario it is given."""

    def check(case):
        other = rewrite(deepcopy(case.scenario), case)
        commands = [command for command in case.commands if command in other.commands]
        require(commands, "none of its commands was drawn")
        weights = [WEIGHTS.get(command, 1) for command in commands]
        [drawn] = stream(case.number, f"command for {rewrite.__name__}").choices(commands, weights)
        for command in (one for one in commands if one == drawn or one in other.always):
            ours, theirs = case.answer(command), case.ask(command, other.source, **other.options)
            tolerance = SOLVER_ERROR if is_continuous(case.scenario) else ROUNDING
            for difference in _differences(command, ours, theirs, other, tolerance):
                yield f"{command}: {difference}"

    LAWS[rewrite.__name__] = check
    return rewrite


def _differences(command, ours, theirs, other, tolerance):
    refusals = [one for one in (ours, theirs) if isinstance(one, seedrain.InputError)]
    if len(refusals) == 1:
        which = "as generated" if refusals[0] is ours else "as rewritten"
        yield f"it is refused only {which}: {refusals[0]}"
    if refusals:
        return

    def kept(values):
        left_out = (*ABOUT_THE_CALL, *other.may_differ)
        return {key: value for key, value in values.items() if not key.startswith(left_out)}

    yield from shared_differences(kept(ours.equations), kept(theirs.equations), tolerance)
    yield from shared_differences(ours.path, theirs.path, tolerance)
    yield from chance_differences(ours.individuals, theirs.individuals, other.same_streams)
    if codes := (ours.codes ^ theirs.codes) - set(other.may_differ):
        yield f"only one way has the warnings {sorted(codes)}"
    if command in other.same_words:
        yield from differences(kept(ours.whole), kept(theirs.whole), tolerance)
