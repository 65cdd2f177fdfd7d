"""The shipped models. Beside this table is what each paper says of a community, for `theory`."""

from functools import partial

from abm.allee import AlleeModel
from abm.allee.fast import fast_engine as fast_allee
from abm.declared import DeclaredCommunity
from abm.declared.fast import fast_engine as fast_declared
from abm.meadow import MeadowModel
from abm.meadow.fast import fast_engine as fast_meadow
from abm.stages import StagesModel
from abm.stages.fast import fast_engine as fast_stages
from abm.sublinear import SublinearModel
from abm.sublinear.fast import fast_engine as fast_sublinear
from abm.tolerance import ToleranceModel
from abm.tolerance.fast import fast_engine as fast_tolerance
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
from seedrain.models.allee import IsoclineInsight
from seedrain.models.annuals import AnnualsInsight
from seedrain.models.declared import GrowthInsight
from seedrain.models.lotka_volterra import FeasibilityInsight
from seedrain.models.stages import InvasionInsight
from seedrain.models.sublinear import SpectrumInsight
from seedrain.models.tolerance import BrokenLineInsight
from seedrain.scenarios.declaring import DECLARED, DeclaredModel
from seedrain.scenarios.model import ENGINES, Model
from seedrain.scenarios.registry import MODELS

__all__ = ["ENGINES", "MODELS", "Model"]

_TWO_STAGES = {
    "initial_juveniles": Spec("trait", ("nj",)),
    "initial_adults": Spec("trait", ("na",)),
}

_shipped = partial(Model, origin="seedrain")
_declared = partial(
    _shipped, equations=equations_of, mesa=DeclaredCommunity, fast=fast_declared, is_declared=True
)
_SHIPPED = (
    _shipped(
        "tolerance",
        ToleranceParameters,
        ToleranceEquations,
        ToleranceModel,
        fast_tolerance,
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
        StagesModel,
        fast_stages,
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
        AlleeModel,
        fast_allee,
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
        SublinearModel,
        fast_sublinear,
        size_is="{} individuals per unit",
        abundance_is="abundance",
        insight=SpectrumInsight,
        example="sublinear-diverse",
    ),
    _shipped(
        "meadow",
        MeadowParameters,
        MeadowEquations,
        MeadowModel,
        fast_meadow,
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
    DeclaredModel(
        DECLARED,
        DeclaredParameters,
        example="epidemic",
        insight=GrowthInsight,
        **_declared.keywords,
    ),
)
MODELS |= {model.name: model for model in _SHIPPED}
