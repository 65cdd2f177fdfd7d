"""The one table of models. Nothing else branches on a model's name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from abm.engine import Engine
from abm.setup import Setup
from abm.stages import StagesModel
from abm.stages import fast as stages
from abm.tolerance import ToleranceModel
from abm.tolerance import fast as tolerance
from meanfield import System
from meanfield.fields import Parameters, Spec
from meanfield.stages import StagesEquations, StagesParameters
from meanfield.tolerance import ToleranceEquations, ToleranceParameters

ENGINES = ("fast", "mesa")
EngineFactory = Callable[[Setup[Any], int], Engine[Any]]


@dataclass(frozen=True)
class Model:
    """A model's three forms, and how a scenario describes it."""

    name: str
    parameters: type[Parameters]
    equations: Callable[[Any], System]
    mesa: EngineFactory
    fast: EngineFactory
    size_is: str
    abundance_is: str
    step_is: str = "step"
    on_sites: bool = False
    """Whether `size` counts sites that each hold at most one individual."""
    default_size: int = 1000
    default_initial: float = 1.0
    """Of every stage. Site models start with their sites filled instead."""
    stages: tuple[str, ...] = ()
    initial: dict[str, Spec] = field(default_factory=lambda: {"initial": Spec("trait")})
    """The species key that gives each stage's starting abundance."""

    @property
    def traits(self) -> dict[str, Spec]:
        """The numeric keys of [species]."""
        traits = {k: spec for k, spec in self.parameters.specs().items() if spec.kind == "trait"}
        if "tolerance" in traits:
            traits["stress_limit"] = Spec("trait", low=-1e300, high=1e300)
        return traits | self.initial

    @property
    def settings(self) -> dict[str, Spec]:
        """The keys of [parameters]."""
        return {k: spec for k, spec in self.parameters.specs().items() if spec.kind != "trait"}


_TWO_STAGES = {
    "initial_juveniles": Spec("trait", ("nj",)),
    "initial_adults": Spec("trait", ("na",)),
}

MODELS = {
    model.name: model
    for model in (
        Model(
            "tolerance",
            ToleranceParameters,
            ToleranceEquations,
            ToleranceModel,
            tolerance.fast_engine,
            size_is="{} sites",
            abundance_is="share of sites",
            step_is="generation",
            on_sites=True,
            default_size=10_000,
        ),
        Model(
            "stages",
            StagesParameters,
            StagesEquations,
            StagesModel,
            stages.fast_engine,
            size_is="an area of {}",
            abundance_is="individuals per unit area",
            default_initial=10,
            stages=("juvenile", "adult"),
            initial=_TWO_STAGES,
        ),
    )
}
