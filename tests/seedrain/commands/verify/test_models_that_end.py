"""`verify` on someone's own model that ends itself."""

import mesa
import pytest

import seedrain


class Dwindling(mesa.Model):
    def __init__(self, size, seed, last):
        super().__init__(rng=seed)
        self.alive, self.size, self.left = size, size, last

    def step(self):
        self.alive, self.left = self.rng.binomial(self.alive, 0.9), self.left - 1
        self.running = self.left > 0


@pytest.mark.parametrize(("last", "warnings"), [(3, 1), (6, 0)])
def test_runs_that_ended_early_are_counted(last, warnings):
    model = seedrain.OwnModel(
        lambda size, seed: Dwindling(size, seed, last),
        lambda model: [model.alive / model.size],
        map=lambda x: [0.9 * x[0]],
        species=["a"],
        time=6,
        size=500,
        seed=1,
    )
    found = seedrain.verify(model, replicates=10)
    said = [str(warning) for warning in found.warnings if warning.code == "model_ended"]
    assert len(said) == warnings
    assert all(text.startswith("10 of 10 runs ended") for text in said)
    assert found.steps == 10 * last
