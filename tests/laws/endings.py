"""Every command ends within a counted budget, with an answer or a clear refusal."""

from contextlib import nullcontext

import seedrain
from tests.laws.law import NotApplicable, described, law

SECOND = 1e6
"""As in `meanfield.base.work`, which an earlier release may lack."""
MOST_WORK = 60 * SECOND
"""For one command: about a minute, where these small scenarios should need a few seconds."""
FEWEST_WORDS = 6
"""A refusal names the place, the cause and the remedy."""


def counted():
    try:
        from meanfield.base.work import budget
    except ImportError:  # So that the laws can be run on a release that counts no work.
        return nullcontext()
    return budget(MOST_WORK)


@law
def commands_end(case):
    seedrain.load_scenario(case.scenario)  # The generator writes only what the docs allow.
    for command in case.commands:
        try:
            with counted() as spent:
                answer = case.answer(command)
        except NotApplicable:
            raise
        except Exception as error:
            yield f"{command}: {described(error)}"
            continue
        if spent and spent.done > MOST_WORK:
            yield f"{command} went on after its budget, to {spent.done:.3g} units"
        if isinstance(answer, seedrain.InputError):
            if len(str(answer).split()) < FEWEST_WORDS:
                yield f"{command} refuses without a clear reason: {answer}"
            continue
        found = answer.whole
        if not found["sentence"]:
            yield f"{command} has no sentence"
        for code, text in zip(found["warning_codes"], found["warnings"], strict=True):
            if code == "point_failed" or (
                code == "analysis_left_out" and "ended in an error" in text
            ):
                yield f"{command}: {text}"
