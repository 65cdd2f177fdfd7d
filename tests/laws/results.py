"""Under every command, the result has a short headline, draws each panel, and loads whole."""

import tempfile

import seedrain
from tests.laws.law import law, require
from tests.support.results import headline_faults, loading_faults, panel_faults

SAVED = 0.08
"""The share of the scenarios whose results are saved and drawn, which takes a second for each."""


def _results(case):
    answers = {command: case.answer(command) for command in case.commands}
    return {
        command: answer.result
        for command, answer in answers.items()
        if not isinstance(answer, seedrain.InputError)
    }


@law
def headlines_are_short_sentences(case):
    for command, result in _results(case).items():
        yield from (f"{command}: {fault}" for fault in headline_faults(result.headline))


@law
def results_load_whole_and_draw_each_panel(case):
    require(case.takes("saved", SAVED), "not drawn")
    for command, result in _results(case).items():
        with tempfile.TemporaryDirectory() as folder:
            loaded = seedrain.load(result.save(folder))
            faults = [*loading_faults(result, loaded), *panel_faults(loaded)]
            loaded.dataset.close()
        yield from (f"{command}: {fault}" for fault in faults)
