"""The one table of models. Nothing else branches on a model's name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from abm.allee import AlleeModel
from abm.allee import fast as allee
from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.meadow import MeadowModel
from abm.meadow import fast as meadow
from abm.stages import StagesModel
from abm.stages import fast as stages
from abm.sublinear import SublinearModel
from abm.sublinear import fast as sublinear
from abm.tolerance import ToleranceModel
from abm.tolerance import fast as tolerance
from meanfield import System
from meanfield.allee import AlleeEquations, AlleeParameters
from meanfield.allee.pools import POOLS as AUBIER_POOLS
from meanfield.base.fields import Parameters, Spec
from meanfield.meadow import MeadowEquations, MeadowParameters
from meanfield.stages import StagesEquations, StagesParameters
from meanfield.stages.pools import POOLS as BARDON_POOLS
from meanfield.sublinear import SublinearEquations, SublinearParameters
from meanfield.tolerance import ToleranceEquations, ToleranceParameters
from seedrain.models.allee import IsoclineInsight
from seedrain.models.stages import InvasionInsight
from seedrain.models.sublinear import SpectrumInsight
from seedrain.models.tolerance import BrokenLineInsight
from seedrain.report.insight import Insight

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
    example: str = ""
    """The ready scenario with which the app opens this model."""
    on_sites: bool = False
    """Whether `size` counts sites that each hold at most one individual."""
    is_compiled: bool = True
    """False for someone's own Mesa model, which stands in for both engines."""
    default_size: int = 1000
    default_initial: float = 1.0
    """Of every stage. Site models start with their sites filled instead."""
    stages: tuple[str, ...] = ()
    initial: dict[str, Spec] = field(default_factory=lambda: {"initial": Spec("trait")})
    """The species key that gives each stage's starting abundance."""
    insight: type[Insight] = Insight
    """What `theory` says and draws beyond the equilibrium."""
    pools: Mapping[str, Callable[..., dict[str, Any]]] = field(default_factory=dict)
    """Published random communities: (species, rng) gives values by scenario key."""

    @property
    def traits(self) -> dict[str, Spec]:
        """The numeric keys of [species]."""
        traits = {k: spec for k, spec in self.parameters.specs().items() if k not in self.settings}
        return traits | {"stress_limit": Spec("trait", low=-1e300, high=1e300)} | self.initial

    @property
    def has_competition(self) -> bool:
        return any(spec.kind == "matrix" for spec in self.settings.values())

    @property
    def settings(self) -> dict[str, Spec]:
        """The keys of [parameters]."""
        specs = self.parameters.specs()
        return {k: spec for k, spec in specs.items() if spec.kind != "trait" or spec.is_setting}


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
            insight=BrokenLineInsight,
            example="trio",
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
            pools=BARDON_POOLS,
            insight=InvasionInsight,
            example="bardon-2",
        ),
        Model(
            "allee",
            AlleeParameters,
            AlleeEquations,
            AlleeModel,
            allee.fast_engine,
            size_is="a carrying capacity of {}",
            abundance_is="individuals / carrying capacity",
            pools=AUBIER_POOLS,
            insight=IsoclineInsight,
            example="allee-lost",
        ),
        Model(
            "sublinear",
            SublinearParameters,
            SublinearEquations,
            SublinearModel,
            sublinear.fast_engine,
            size_is="{} individuals per unit",
            abundance_is="abundance",
            insight=SpectrumInsight,
            example="sublinear-diverse",
        ),
        Model(
            "meadow",
            MeadowParameters,
            MeadowEquations,
            MeadowModel,
            meadow.fast_engine,
            size_is="{} sites",
            example="meadow",
            abundance_is="share of sites",
            on_sites=True,
            default_size=10_000,
            stages=("juvenile", "adult"),
            initial=_TWO_STAGES | {"initial_adults": Spec("trait", ("na", "initial"))},
        ),
    )
}
