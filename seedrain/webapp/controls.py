"""Derives the app's sliders and menus from a scenario. They also limit what a URL can set."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.space.landscapes import PATTERNS
from meanfield.base.fields import Spec
from seedrain.base.errors import refusal
from seedrain.report.viewer.scene import MAX_KINDS
from seedrain.scenarios.maps import EQUATIONS
from seedrain.scenarios.scenario import Scenario

State = Mapping[str, Any]
"""The value of each control that was moved, by its id."""

NO_MAP, AS_GIVEN, SHARED_YEARS = "none", "as given", "the same years"
# The ends of the sliders keep a run quick enough to play.
MAX_SITES = 50_000
_MAX_INDIVIDUALS = 20_000
_MAX_SPECIES = 40
_MAX_SEED = 2**53
"""JavaScript cannot hold larger whole numbers exactly."""
_KERNELS = ("global", "square", "gaussian", "exponential", "2dt")
_KERNEL_CHOICES = {
    "dispersal": ("Dispersal", _KERNELS, (1, 2, 3, 4, 6, 8, 12, 16)),
    "neighbourhood": ("Competition", ("global", "square"), (1, 2, 3, 4)),
}
"""For each kernel of [space]: its menu's label, the menu's entries, and the distances in cells."""
_DEFAULT_DISTANCE = 2
_HIDDEN = ("response_exponent", "effect_exponent", "stress")
"""These parameters are refinements, whose sliders would crowd the page."""


@dataclass(frozen=True)
class Control:
    """A menu, a slider, or a box for a whole number. `kind` is "choice", "slider" or "number"."""

    id: str
    group: str  # the heading under which it is shown
    kind: str
    label: str
    values: Sequence[Any]  # the allowed values; for a box, the least and the greatest
    value: Any = None
    per_species: Sequence[float] | None = None  # each species' value, if there is a slider for each
    disabled: bool = False

    def checked(self, given: object) -> Any:
        """Check a value from the browser, where numbers may have become text, and convert it."""
        if self.kind == "choice":
            if str(given) not in self.values:
                choices = " or ".join(self.values)
                raise refusal(self.id, f"{str(given)[:40]!r} will not do; use {choices}")
            return str(given)
        try:
            number = int(str(given)) if str(given).isdecimal() else float(str(given))
        except ValueError:
            number = math.nan
        is_whole = all(type(value) is int for value in self.values)
        if not min(self.values) <= number <= max(self.values) or (is_whole and number % 1):
            span = f"from {min(self.values):g} to {max(self.values):g}"
            what = "whole number" if is_whole else "number"
            raise refusal(self.id, f"the app takes a {what} {span}; give one")
        return int(number) if is_whole else number


def controls_of(original: Scenario, now: Scenario, state: State) -> list[Control]:
    """Ranges come from `original`; values from the changed scenario `now`, or from `state`."""
    return [
        *_run_controls(original, now),
        *_space_controls(original, now, state),
        *_year_controls(original, state),
        *_species_controls(original, now),
        *_shared_controls(original, now, state),
    ]


def _run_controls(original: Scenario, now: Scenario) -> Iterator[Control]:
    setup, on_sites, count = original.setup, original.model.on_sites, len(original.species)
    if "size" in original.document or _can_be_reshaped(original):
        largest = MAX_SITES if on_sites else _MAX_INDIVIDUALS / max(original.start.sum(), 1)
        sizes = _log_steps(10 if on_sites else min(1, setup.size), largest, setup.size)
        yield Control("size", "Run", "slider", "Size", sizes, now.setup.size)
    time = original.times[-1].item()
    times = _log_steps(max(time / 10, original.times[1].item()), 10 * time, time)
    yield Control("time", "Run", "slider", "Length of a run", times, now.times[-1].item())
    counts = sorted({*range(1, min(_MAX_SPECIES, MAX_KINDS // setup.initial.shape[1]) + 1), count})
    yield Control("count", "Run", "slider", "Number of species", counts, len(now.species))
    yield Control("seed", "Run", "number", "Seed", (0, _MAX_SEED), now.document["seed"])


def _can_be_reshaped(scenario: Scenario) -> bool:
    """Whether its map, if it has one, comes from a pattern and not from a raster."""
    stress = scenario.document.get("space", {}).get("stress", "random")
    return isinstance(stress, dict) or (isinstance(stress, str) and stress in PATTERNS)


def _space_controls(original: Scenario, now: Scenario, state: State) -> Iterator[Control]:
    given, space = original.document.get("space") or {}, now.document.get("space", {})
    if _can_be_reshaped(original):
        stress = space.get("stress", NO_MAP)
        pattern = stress["pattern"] if isinstance(stress, dict) else stress
        yield Control("landscape", "Space", "choice", "Landscape", (NO_MAP, *PATTERNS), pattern)
    for key, (label, usual_kernels, usual_distances) in _KERNEL_CHOICES.items():
        if key == "neighbourhood" and not original.model.has_competition:
            continue
        name, distance = kernel_of(space.get(key, "global"))
        given_name, given_distance = kernel_of(given.get(key, "global"))
        kernels = tuple(dict.fromkeys([*usual_kernels, given_name]))
        yield Control(key, "Space", "choice", label, kernels, name, disabled=not space)
        slider, label = f"{key}-distance", f"{label} distance, in cells"
        distances = sorted({*usual_distances, given_distance})
        is_unused = name in ("global", AS_GIVEN)
        if is_unused:
            distance = state.get(slider, distance)
        yield Control(slider, "Space", "slider", label, distances, distance, disabled=is_unused)
    chosen, is_mixed = now.document.get("equations", "mixed"), not now.setup.is_local
    yield Control("equations", "Space", "choice", "Equations", EQUATIONS, chosen, disabled=is_mixed)


def kernel_of(table: object) -> tuple[str, float]:
    """A kernel's name and distance. The name is `AS_GIVEN` if the controls cannot express it."""
    if isinstance(table, dict) and table.get("kernel") in _KERNELS:
        distance = table.get("radius", table.get("scale"))
        if isinstance(distance, int | float):
            return table["kernel"], distance
    return "global" if table == "global" else AS_GIVEN, _DEFAULT_DISTANCE


def _year_controls(original: Scenario, state: State) -> Iterator[Control]:
    if years := original.setup.years:
        # With types of year the factor stops at 1: more could put a parameter out of its range.
        steps = _even_steps(0, 1 if len(years.environment.names) > 1 else 2, 0.05)
        label = "Variation between years, as a factor"
        yield Control("variation", "Years", "slider", label, steps, state.get("variation", 1))
        if years.environment.is_random:
            own = "their own years"
            chosen = state.get("years", SHARED_YEARS if years.environment.shared else own)
            yield Control("years", "Years", "choice", "Many runs have", (SHARED_YEARS, own), chosen)


def _species_controls(original: Scenario, now: Scenario) -> Iterator[Control]:
    model, hidden = original.model, _replaced_in_all_years(original)
    for key, spec in (model.traits | model.settings).items():
        table = "species" if key in model.traits else "parameters"
        given, name = original.document[table].get(key), f"{table}.{key}"
        if given is None or name in hidden or key in original.setup.parameters.unused:
            continue
        if spec.kind == "trait" and key != "stress_limit":
            label = _label(key.replace("initial", "start").replace("start_", "start of "), spec)
            steps = _steps_around(given, spec, is_share=key in model.initial and model.on_sites)
            values = now.document[table][key]
            yield Control(name, "Species", "slider", label, steps, per_species=values)
        elif spec.kind == "matrix" and len(now.species) > 1:  # The mean of a row, off the diagonal.
            matrix = np.array(now.document[table][key])
            from_others = matrix.sum(axis=1) - matrix.diagonal()
            means = (from_others / (len(matrix) - 1)).round(12).tolist()
            label, steps = _label(f"{key} from others", spec), _steps_around(given, spec, 0.4)
            yield Control(f"{name}.from", "Species", "slider", label, steps, per_species=means)


def _shared_controls(original: Scenario, now: Scenario, state: State) -> Iterator[Control]:
    hidden = {*original.setup.parameters.unused, *_HIDDEN}
    for key, spec in original.model.settings.items():
        given, name = original.document["parameters"].get(key), f"parameters.{key}"
        if given is None or key in hidden or name in _replaced_in_all_years(original):
            continue
        if spec.kind == "number":
            steps, value = _steps_around(given, spec), now.document["parameters"][key]
            yield Control(name, "Community", "slider", _label(key, spec), steps, value)
        elif spec.kind == "matrix" and spec.diagonal is None and np.any(given):
            name, label = f"{name}.factor", f"All {key.replace('_', ' ')}, as a factor"
            steps = _even_steps(0, 3, 0.1)
            yield Control(name, "Community", "slider", label, steps, state.get(name, 1))


def _replaced_in_all_years(scenario: Scenario) -> set[str]:
    """The keys that every type of year sets, so that a slider for them would do nothing."""
    types = scenario.document.get("environment", {}).get("types", {}).values()
    return set.intersection(*map(set, types)) if types else set()


def _label(key: str, spec: Spec) -> str:
    words = key.replace("_", " ")
    if len(words) > 2:  # A shorter name is a symbol, whose case matters.
        words = words[0].upper() + words[1:]
    symbol = next((s for s in spec.symbols if len(s) == 1), None)
    return f"{words} ({symbol})" if symbol else words


def _steps_around(
    given: Any, spec: Spec, top_if_zero: float = 5, is_share: bool = False
) -> list[float]:
    """Evenly spaced round values, up to 2.5 times the `given` ones and within the allowed range."""
    low, high = float(np.min(given)), float(np.max(given))
    top = 2.5 * max(abs(low), abs(high)) or top_if_zero
    top = 1.0 if spec.high == 1 or is_share else min(top, spec.high)
    step = _log_steps(top / 100, top, top, (1, 2, 5))[0]
    values = _even_steps(-top if low < 0 else 0, top, step)
    return sorted({*(value for value in values if value >= spec.low), low, high})


def _even_steps(low: float, high: float, step: float) -> list[float]:
    """The multiples of `step` from `low` to `high`, without rounding errors."""
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [float(f"{n * step:.12g}") for n in counts]


def _log_steps(
    low: float, high: float, given: float, digits: Sequence[int] = (1, 2, 3, 4, 5, 7)
) -> list[float]:
    """Each of `digits` times each power of ten, from `low` to `high`; and the `given` value."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(max(high, low))) + 1)
    values = (float(f"{digit}e{power}") for power in powers for digit in digits)
    kept = {*(value for value in values if low <= value <= high), given}
    return [int(value) if value == int(value) else value for value in sorted(kept)]
