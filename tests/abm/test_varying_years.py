"""Individuals, equations and noise live through the same years."""

import numpy as np
import pytest
from scipy import stats

import seedrain
from abm.meadow import MeadowModel
from abm.tolerance import Plant
from meanfield import noise_along
from tests.calibration import years as calibration
from tests.support.cases import ALLEE, CHOOSY, ON_A_STRIP, SCENARIOS, SQUARE, STAGES, given
from tests.support.comparisons import LEVEL, TRIO, changed, p_same, runs
from tests.support.declarations import SEED_BANK, bears, becomes, declared

LITTERS = declared(
    "continuous",
    [bears("n", "n", rate="b", count="k"), becomes("n", "dead", rate="d + c @ n")],
    {"b": [1, 2], "k": [2, 1], "d": [1, 0.5], "initial": 2, "tolerance": [0.8, 1]},
    parameters={"c": [[0.4, 0.1], [0.2, 0.5]]},
    size=5,
    time=1,
    record_every=0.5,
)
EVERY = SCENARIOS | {
    "declared": given(SEED_BANK, size=2),
    "declared on a map": given(SEED_BANK, CHOOSY, size=2, space=ON_A_STRIP),
    "declared events": LITTERS,
    "declared events on a map": given(LITTERS, space=ON_A_STRIP),
}
FIXED = ("name", "tolerance", "habitats", "initial", "stress")


def less(value):
    return value * np.linspace(0.9, 0.6, value.size).reshape(value.shape)


def other_values(scenario):
    """For every key that can vary."""
    document = seedrain.load_scenario(scenario).document
    return {
        f"{table}.{key}": np.array(value) + 1 if key == "k" else less(np.array(value))
        for table in ("species", "parameters")
        for key, value in document[table].items()
        if not key.startswith(FIXED) and not isinstance(value, str | bool)
    }


def marked(names):
    return [pytest.param(n, marks=[pytest.mark.slow] * ("space" in EVERY[n])) for n in names]


@pytest.mark.parametrize("name", marked(EVERY))
def test_every_engine_and_all_equations_take_on_every_key_of_a_year(name):
    """One long year of another type must give the very numbers of that type alone."""
    scenario, values = EVERY[name], other_values(EVERY[name])
    types = {"usual": {}, "other": values}
    years = {"sequence": ["other", "usual"], "types": types, "interval": scenario["time"]}
    usual, varying = changed(scenario), changed(scenario, environment=years)
    constant = seedrain.load_scenario(scenario, set=values)
    for engine in ("fast", "mesa"):
        found, expected, wrong = (runs(s, engine, replicates=6) for s in (varying, constant, usual))
        assert (found == expected).all()
        assert (found != wrong).any()
    for equations in ("mixed", "map", "clustered")[: 1 + 2 * varying.setup.is_local]:
        found, expected = (s.trajectory(equations).abundance for s in (varying, constant))
        assert found == pytest.approx(expected, rel=1e-9, nan_ok=True)


def alternating(name, first="other"):
    scenario = EVERY[name]
    types = {"usual": {}, "other": other_values(scenario)}
    for key, value in types["other"].items():  # so that a year's lag is plain to see
        is_birth = key.endswith(("fecundity", "fertility", "lambda", "growth", ".b", "mortality"))
        types["other"][key] = value * (
            np.linspace(8, 0.3, value.size) if is_birth and value.ndim else 1 + 2 * is_birth
        )
    interval = 0.35 if isinstance(scenario.get("record_every"), float) else 1
    order = [first, *(types.keys() - {first})]
    return given(scenario, environment={"sequence": order, "types": types, "interval": interval})


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("annual", "overlapping", "stages", "allee", "logistic", "meadow, an arrival", "declared"),
        *("overlapping on a map, an arrival", "stages on a map", "allee on a map"),
        *("meadow on a map", "declared on a map", "declared events", "declared events on a map"),
    ],
)
def test_fast_engines_turn_the_year_when_mesa_does(name):
    agents = runs(alternating(name), "mesa", replicates=300)
    assert p_same(agents, runs(alternating(name), replicates=900)) > LEVEL
    assert p_same(agents, runs(alternating(name, "usual"), replicates=900)) < LEVEL


@pytest.mark.parametrize("key", ["species.fertility", "species.adult_survival"])
def test_many_years_in_one_compiled_call_are_the_years_one_by_one(key):
    noise = {"noise": [{"key": key, "log_sd": 0.3}], "interval": 2}
    scenario = changed(STAGES, environment=noise, time=2500, size=1000)
    whole, single = (scenario.start_run("fast", 0) for _ in range(2))
    single.between_phases = lambda: None  # It then adopts each year from Python.
    times = scenario.times[1::7]
    counts = whole.advance(times)
    assert counts[-1].any()
    assert (counts == single.advance(times)).all()


def test_the_mean_and_the_noise_of_a_linear_process_in_continuous_time():
    rules = [bears("n", "n", rate="b"), becomes("n", "dead", rate="d")]
    noise = [{"key": "species.b", "log_sd": 0.7}, {"key": "species.d", "log_sd": 0.3}]
    scenario = changed(
        declared("continuous", rules, {"b": 1, "d": 0.9, "initial": 1}, time=3, record_every=1),
        environment={"noise": noise, "interval": 0.4},
    )
    values, mean, variance = scenario.setup.years.values(0, 8), 1, 0
    for b, d, span in zip(values["b"][:, 0], values["d"][:, 0], [0.4] * 7 + [0.2], strict=True):
        gain = np.exp((b - d) * span)  # Kendall (1948), year after year
        mean, variance = (
            mean * gain,
            variance * gain**2 + mean * (b + d) / (b - d) * gain * (gain - 1),
        )
    assert scenario.trajectory().abundance[-1].item() == pytest.approx(mean, rel=1e-7)
    found = noise_along(scenario.equations, scenario.start, scenario.times, years=scenario.yearly)
    assert found.variance[-1].item() == pytest.approx(variance, rel=1e-4)


NOISY = TRIO | {"time": 30, "environment": {"noise": [{"key": "species.f", "log_sd": 0.3}]}}

LOTTERY = NOISY | {
    "model": "meadow",
    "species": {"fecundity": [9, 9], "precocity": 1, "adult_survival": 0.5},
}


class Lagging(MeadowModel):
    """Its plants use last year's conditions."""

    def live(self):
        now = self.parameters
        self.parameters, self.last = getattr(self, "last", now), now
        super().live()
        self.parameters = now


@pytest.mark.parametrize("shared", [True, False])
def test_a_run_agrees_with_the_equations_of_its_own_years(shared):
    result = seedrain.run(NOISY, size=10**6, replicates=20, set={"environment.shared": shared})
    assert result.verdict == "agrees"
    assert (
        ("all in the same years" in result.sentence) is ("predicted_sd" in result.dataset) is shared
    )
    spread = result.table()["sd"].max()
    assert spread < 0.002 if shared else spread > 0.02


def test_with_years_of_their_own_only_losses_that_their_mean_fields_lack_count():
    bad = {"chances": [0.9, 0.1], "types": {"good": {}, "fatal": {"species.fecundity.0": 0}}}
    result = seedrain.run(
        NOISY | {"environment": bad | {"shared": False}}, size=10**7, replicates=20
    )
    assert result.table()["extinct"].iloc[0] > 0.5
    assert result.verdict == "agrees"


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    "space", [None, pytest.param({"shape": [12, 12], "dispersal": SQUARE}, marks=pytest.mark.slow)]
)
def test_verify_catches_individuals_that_use_last_years_conditions(space, shared):
    changes = {"environment.shared": shared, "time": 25} | ({"space": space} if space else {})
    size = None if space else 200
    right, wrong = (
        seedrain.verify(LOTTERY, engine=engine, replicates=2, size=size, set=changes)
        for engine in ("mesa", Lagging)
    )
    assert right.p_value > LEVEL / 4
    assert wrong.p_value < LEVEL


@pytest.mark.slow
def test_run_blames_the_rules_for_a_lag():
    class Late(Plant):
        @property
        def fecundity(self):
            years = self.model.setup.years
            return years.parameters(max(int(self.model.clock) - 1, 0)).fecundity[self.species]

    result = seedrain.run(NOISY, engine=Late, size=400, replicates=6, workers=1, set={"time": 6})
    assert result.verdict == "departs"
    assert "rules" in result.causes


@pytest.mark.slow
@pytest.mark.parametrize("name", calibration.VERIFIED)
def test_false_alarms_are_as_rare_as_stated(name):
    assert calibration.false_alarms(name, 30) <= stats.binom.isf(LEVEL, 30, 0.05)


@pytest.mark.slow
def test_all_rungs_of_a_ladder_have_the_same_years_and_the_predicted_variance():
    changes = {"environment.shared": False}
    found = seedrain.converge(NOISY, sizes=[10**4, 10**5, 10**6], replicates=300, set=changes)
    assert (found.converges, found.variance_agrees) == (True, True)
    assert found.slope == pytest.approx(-0.5, abs=0.02)
    assert "years_shared" in [warning.code for warning in found.warnings]


def test_no_analysis_passes_off_the_usual_year_as_the_answer():
    varying = given(ALLEE, {"mortality": [0.3], "initial": [1]}, time=2)
    varying["parameters"] = {}
    assert "exact" in seedrain.extinction(varying, replicates=5).table()
    varying["environment"] = {"noise": [{"key": "species.mortality", "log_sd": 1}]}
    lost = seedrain.extinction(varying, replicates=5)
    assert "exact" not in lost.table()
    assert [warning.code for warning in lost.warnings] == ["years_shared"]
    theory = seedrain.theory(varying)
    assert (theory.equilibrium, theory.stable, theory.analysis) == (None, None, {})
