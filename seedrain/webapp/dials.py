"""The sliders for a scenario, derived from its model's declared parameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.base.fields import Spec
from seedrain.commands.animate.live_run import COMFORTABLE
from seedrain.scenarios.scenario import Scenario

_FINE = ("response_exponent", "effect_exponent")
"""Refinements that would crowd the page."""


@dataclass(frozen=True)
class Dial:
    """A slider sets all of its `keys` to its value."""

    name: str
    keys: tuple[str, ...]
    value: float
    low: float
    high: float
    step: float

    def changes(self, value: float) -> dict[str, Any]:
        return dict.fromkeys(self.keys, type(self.step)(value))


def dials(scenario: Scenario, original: Scenario, species: int) -> list[Dial]:
    """Those for one `species`, then those for all. Ranges come from the `original` scenario."""
    now, then, model = scenario.document, original.document, scenario.model
    parameters, found = scenario.setup.parameters, []
    for key, spec in model.traits.items():
        if key in now["species"] and key not in model.initial and key != "stress_limit":
            keys, values = (f"species.{key}.{species}",), now["species"][key]
            found.append(
                _dial(key, spec, keys, values[species], max(map(abs, then["species"][key])))
            )
    others = [j for j in range(len(scenario.species)) if j != species]
    for key, spec in model.settings.items():
        value = now["parameters"].get(key)
        if spec.kind == "matrix" and others:
            keys = tuple(f"parameters.{key}.{species}.{j}" for j in others)  # type: ignore[assignment]
            felt, largest = (
                np.mean(np.take(value[species], others)),
                np.abs(then["parameters"][key]).max(),
            )
            found.append(
                _dial(f"{key} from others", spec, keys, felt, min(largest, 1) * 0.6 or 0.4)
            )
        elif (
            spec.kind == "number" and value is not None and key not in {*parameters.unused, *_FINE}
        ):
            found.append(_dial(key, spec, (f"parameters.{key}",), value, then["parameters"][key]))
    return found + _scale_dials(scenario, original)


def _dial(key: str, spec: Spec, keys: tuple[str, ...], value: float, typical: float) -> Dial:
    high = 1.0 if spec.high == 1 else min(2.5 * abs(typical) or 5, spec.high)
    step = 10.0 ** math.floor(math.log10(high / 50))
    symbol = next((s for s in spec.symbols if len(s) == 1), next(iter(spec.symbols), None))
    name = key.replace("_", " ").capitalize() + (f" ({symbol})" if symbol else "")
    low = min(2.5 * value, 0) if spec.low < 0 else min(spec.low, value)
    return Dial(
        name, keys, float(value), float(low), float(max(round(high / step) * step, value)), step
    )


def _scale_dials(scenario: Scenario, original: Scenario) -> list[Dial]:
    found = []
    kernel = scenario.document.get("space", {}).get("dispersal")
    if isinstance(kernel, dict) and isinstance(kernel.get("radius"), int):
        radius = kernel["radius"]
        found.append(
            Dial("Dispersal radius", ("space.dispersal.radius",), radius, 0, max(10, radius), 1)
        )
    if "size" in scenario.document:
        size, density = (
            original.setup.size,
            1 if scenario.model.on_sites else max(original.start.sum(), 1),
        )
        high = max(2 * size, min(COMFORTABLE / density, 40 * size))
        step = 10 ** math.floor(math.log10(min(high / 50, size)))
        step = max(step, 1) if scenario.model.on_sites else step
        found.append(
            Dial(
                "Size (N)",
                ("size",),
                scenario.setup.size,
                step,
                math.ceil(high / step) * step,
                step,
            )
        )
    return found
