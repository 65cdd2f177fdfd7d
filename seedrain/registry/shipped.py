"""The models that come with seedrain. Each joins its parameters, equations and engines."""

from functools import partial

from meanfield.allee import AlleeEquations, AlleeParameters
from meanfield.allee.pools import POOLS as AUBIER_POOLS
from meanfield.annuals import AnnualsParameters
from meanfield.base.fields import Spec
from meanfield.declared import equations_of
from meanfield.declared.parameters import DeclaredParameters
from meanfield.lotka_volterra import LotkaVolterraParameters
from meanfield.meadow import MeadowEquations, MeadowParameters
from meanfield.stages import StagesEquations, StagesParameters
from meanfield.stages.pools import POOLS as BARDON_POOLS
from meanfield.sublinear import SublinearEquations, SublinearParameters
from meanfield.tolerance import ToleranceEquations, ToleranceParameters
from seedrain.registry.insights.allee import IsoclineInsight
from seedrain.registry.insights.annuals import AnnualsInsight
from seedrain.registry.insights.declared import GrowthInsight
from seedrain.registry.insights.lotka_volterra import FeasibilityInsight
from seedrain.registry.insights.stages import InvasionInsight
from seedrain.registry.insights.sublinear import SpectrumInsight
from seedrain.registry.insights.tolerance import BrokenLineInsight
from seedrain.registry.model import Deferred, Model

DECLARED = "declared"
"""The name of the model whose life cycle is written in the scenario itself."""

_TWO_STAGES = {
    "initial_juveniles": Spec("trait", ("nj",)),
    "initial_adults": Spec("trait", ("na",)),
}

_shipped = partial(Model, origin="seedrain")
_declared = partial(
    _shipped,
    equations=equations_of,
    mesa=Deferred("abm.declared.model", "DeclaredCommunity"),
    fast=Deferred("abm.declared.fast", "fast_engine"),
    is_declared=True,
)
SHIPPED = (
    _shipped(
        "tolerance",
        ToleranceParameters,
        ToleranceEquations,
        Deferred("abm.tolerance.model", "ToleranceModel"),
        Deferred("abm.tolerance.fast", "fast_engine"),
        size_is="{} sites",
        abundance_is="share of sites",
        step_is="generation",
        insight=BrokenLineInsight,
        example="trio",
        on_sites=True,
        default_size=10_000,
    ),
    _shipped(
        "stages",
        StagesParameters,
        StagesEquations,
        Deferred("abm.stages.model", "StagesModel"),
        Deferred("abm.stages.fast", "fast_engine"),
        size_is="an area of {}",
        abundance_is="individuals per unit area",
        default_initial=10,
        stages=("juvenile", "adult"),
        initial=_TWO_STAGES,
        pools=BARDON_POOLS,
        insight=InvasionInsight,
        example="bardon-2",
    ),
    _shipped(
        "allee",
        AlleeParameters,
        AlleeEquations,
        Deferred("abm.allee.model", "AlleeModel"),
        Deferred("abm.allee.fast", "fast_engine"),
        size_is="a carrying capacity of {}",
        abundance_is="individuals / carrying capacity",
        pools=AUBIER_POOLS,
        insight=IsoclineInsight,
        example="allee-lost",
    ),
    _shipped(
        "sublinear",
        SublinearParameters,
        SublinearEquations,
        Deferred("abm.sublinear.model", "SublinearModel"),
        Deferred("abm.sublinear.fast", "fast_engine"),
        size_is="{} individuals per unit",
        insight=SpectrumInsight,
        example="sublinear-diverse",
    ),
    _shipped(
        "meadow",
        MeadowParameters,
        MeadowEquations,
        Deferred("abm.meadow.model", "MeadowModel"),
        Deferred("abm.meadow.fast", "fast_engine"),
        size_is="{} sites",
        example="meadow",
        abundance_is="share of sites",
        on_sites=True,
        default_size=10_000,
        stages=("juvenile", "adult"),
        initial=_TWO_STAGES | {"initial_adults": Spec("trait", ("na", "initial"))},
    ),
    _declared(
        "annuals",
        AnnualsParameters,
        size_is="an area of {}",
        abundance_is="seeds per unit area",
        step_is="year",
        default_initial=10,
        inner_stages=("plant", "seed"),
        insight=AnnualsInsight,
        example="annuals",
    ),
    _declared(
        "lotka-volterra", LotkaVolterraParameters, insight=FeasibilityInsight, example="food-chain"
    ),
    _declared(DECLARED, DeclaredParameters, insight=GrowthInsight, example="epidemic"),
)
