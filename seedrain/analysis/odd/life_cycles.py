"""Each shipped model's life cycle in words, as Markdown, for a result's methods text.

The words describe the Mesa agents in `abm`, so change the two together.
"""

from dataclasses import dataclass, replace
from functools import singledispatch

from meanfield.allee.parameters import AlleeParameters
from meanfield.annuals.parameters import AnnualsParameters
from meanfield.base.fields import Parameters
from meanfield.declared.parameters import DEAD, LifeCycle, Rule
from meanfield.declared.printing import as_text
from meanfield.lotka_volterra.parameters import LotkaVolterraParameters
from meanfield.meadow.parameters import MeadowParameters
from meanfield.stages.parameters import StagesParameters
from meanfield.sublinear.parameters import SublinearParameters
from meanfield.tolerance.parameters import ToleranceParameters
from seedrain.base import references
from seedrain.report.markdown import escaped


@dataclass(frozen=True)
class LifeCycleText:
    """The description of one model with given options. Options do not vary between years."""

    principle: str
    """The idea of the model, as a sentence without its full stop."""
    schedule: str
    """The sentence that introduces the list of processes."""
    processes: list[str]
    submodels: list[str]
    symbols: dict[str, str]
    """The symbol that the text uses for each parameter. If empty, the text uses their names."""
    sources: tuple[references.Reference, ...] = ()
    """The papers from which the principle comes."""
    feels_density: bool = True


@singledispatch
def describe_life_cycle(parameters: Parameters) -> LifeCycleText | None:
    """The description of the model with these parameters, or None if it is not one of ours."""
    return None


_EVENTS = "Time is continuous. These events happen one at a time, and each takes effect at once:"
_STEP = "All rates of a step come from the state at its start. In each step:"
_BIRTH_AND_DEATH = ["An individual has one offspring, which disperses.", "An individual dies."]
_STAGE_SYMBOLS = {
    "maturation": "γ",
    "juvenile_survival": "φ",
    "adult_survival": "s_a",
    "fertility_competition": "α",
    "survival_competition": "β",
}
_DENSITIES = "`J_j` and `A_j` are the densities of the juveniles and the adults of species j."


def _lottery(is_seed_limited: bool) -> str:
    if is_seed_limited:
        return (
            "**Lottery.** The site gets a Poisson number of seeds of each species, whose mean is "
            "that species' seed rain. One seed, drawn at random, wins. Without any, the site is "
            "left empty."
        )
    return (
        "**Lottery.** A species wins the site with a probability in proportion to its seed rain. "
        "There is no seed limitation: the site is left empty only if all rain on it is zero."
    )


def _juvenile_survival(competitors: str) -> str:
    symbol = "A" if competitors == "adults" else "J"
    return (
        f"**Juveniles** survive with probability `min(1, φ_i / (1 + Σ_j β_ij {symbol}_j))`. "
        "Those that survive mature with probability `γ_i`."
    )


@describe_life_cycle.register
def _tolerance(p: ToleranceParameters) -> LifeCycleText:
    symbols = {"fecundity": "f"}
    rain = "**Seed rain.** Each plant of species i is a source of `f_i` seeds, on average."
    if p.habitat_fecundity is not None:
        symbols["habitat_fecundity"] = "F"
        rain += " The rain on a site of habitat k is multiplied by `F_ik`."
    if p.habitat_dispersal is not None:
        symbols["habitat_dispersal"] = "D"
        rain += " The rain from habitat l onto habitat k is multiplied by `D_kl`."
    if not p.continuous:
        schedule = "Generations do not overlap. In each one, in this order:"
        processes = ["All plants shed seed.", "All plants die.", "Every site holds a lottery."]
    elif p.recruitment is None:
        schedule, symbols = _EVENTS, symbols | {"mortality": "m"}
        processes = [
            "Each site, occupied or not, holds a lottery at rate `m`, in the rain of all living "
            "plants. Its own plant, if any, dies, and the winner takes its place."
        ]
    else:
        schedule, symbols = _EVENTS, symbols | {"mortality": "m", "recruitment": "r"}
        processes = [
            "Each plant dies at rate `m`.",
            "Each empty site holds a lottery at rate `r`, in the rain of the plants then living.",
        ]
    is_limited = p.seed_limited and not (p.continuous and p.recruitment is None)
    return LifeCycleText(
        "Plants compete for sites by lottery. Species may differ in their fecundity, and in the "
        "sites that they tolerate",
        schedule,
        processes,
        [rain, _lottery(is_limited)],
        symbols,
        (references.HAEGEMAN,),
        feels_density=False,
    )


@describe_life_cycle.register
def _stages(p: StagesParameters) -> LifeCycleText:
    return LifeCycleText(
        "Species with juveniles and adults can compete through fertility and juvenile survival",
        _STEP,
        [
            "Each adult has offspring, which disperse. They are juveniles, and first act in the "
            "next step.",
            "Each adult survives or dies. Each juvenile survives or dies, and may then mature.",
        ],
        [
            _DENSITIES,
            "**Adults** of species i have a Poisson number of offspring, with mean "
            "`π_i / (1 + Σ_j α_ij A_j)`. They survive with probability `s_a,i`.",
            _juvenile_survival(p.competitors),
        ],
        {"fertility": "π"} | _STAGE_SYMBOLS,
        (references.BARDON,),
    )


@describe_life_cycle.register
def _meadow(p: MeadowParameters) -> LifeCycleText:
    return LifeCycleText(
        "Plants have a juvenile and an adult stage, and their fecundity and survival can depend on "
        "density. They compete for empty sites by a lottery among seeds",
        _STEP,
        [
            "All adults shed seed.",
            "Each adult survives or dies. Each juvenile survives or dies, and may then mature.",
            "Every site that is now empty holds a lottery.",
        ],
        [
            _DENSITIES,
            "**Adults** of species i are each a source of `f_i A_i^(k − 1) / (1 + Σ_j α_ij A_j)` "
            "seeds, on average. They survive with probability `1 − (1 − s_a,i) / (1 + s A_i)`.",
            _juvenile_survival(p.competitors),
            f"{_lottery(p.seed_limited)} The winner is an adult at once with probability `c_i`, "
            "and otherwise a juvenile.",
        ],
        {"fecundity": "f", "precocity": "c", "density_factor": "s", "exponent": "k"}
        | _STAGE_SYMBOLS,
        (references.HAEGEMAN,),
    )


@describe_life_cycle.register
def _allee(p: AlleeParameters) -> LifeCycleText:
    density_effect = "/ (1 + s n_i^γ)" if p.response == "hyperbolic" else "max(0, 1 − s n_i^γ)"
    return LifeCycleText(
        "Species can compete for resources and interfere with each other's mating, and a species' "
        "own density can lower its mortality",
        _EVENTS,
        _BIRTH_AND_DEATH,
        [
            "`n_j` is the density of species j.",
            "**Birth.** An individual of species i has offspring at the rate "
            "`n_i / Σ_j α'_ij n_j + Σ_j max(−α_ij, 0) n_j`.",
            f"**Death.** It dies at the rate `d_i {density_effect} + Σ_j max(α_ij, 0) n_j`.",
        ],
        {"mortality": "d", "density_factor": "s", "exponent": "γ"}
        | {"competition": "α", "interference": "α'"},
        (references.AUBIER,),
    )


@describe_life_cycle.register
def _sublinear(p: SublinearParameters) -> LifeCycleText:
    symbols = {"growth": "r", "mortality": "z", "competition": "A", "self_competition": "c"}
    symbols |= {"response_exponent": "a", "effect_exponent": "b"}
    if p.capacity is None:
        growth = "A species' births scale with a power of its density"
        births, crowding = "r_i (x_i / x0_i)^(k − 1)", ""
        symbols |= {"exponent": "k", "scale": "x0"}
    else:
        growth, births, crowding = "A species' own growth is logistic", "r_i", " + r_i x_i / K_i"
        symbols |= {"capacity": "K"}
    return LifeCycleText(
        f"{growth}, and species interact in pairs",
        _EVENTS,
        _BIRTH_AND_DEATH,
        [
            "`x_j` is the density of species j.",
            "**Birth.** An individual of species i has offspring at the rate "
            f"`{births} + x_i^(a − 1) Σ_j max(−A_ij, 0) x_j^b`.",
            f"**Death.** It dies at the rate `z_i{crowding} + x_i^(a − 1) "
            "(c_i x_i^b + Σ_j max(A_ij, 0) x_j^b)`.",
        ],
        symbols,
        (references.HATTON,),
    )


@describe_life_cycle.register
def _declared(p: LifeCycle) -> LifeCycleText:
    cycle = p.declaration
    schedule = _EVENTS
    if not cycle.continuous:
        when = "All rules of a step act on the state at its start. In one step"
        if len(cycle.phases) > 1:
            when = "A step has phases, which run in order, each from the state at its start. In one"
        schedule = (
            f"{when}, an individual makes at most one change of stage or dies, and has its "
            "offspring either way. The young take no part until it is over. The rules are:"
        )
    notation = (
        "The rules in section 3 are complete. In their formulas, a parameter has the value for the "
        "individual's own species, and a stage's name stands for that species' density of it. "
        "`M @ x` is `Σ_j M_ij x_j` for species i, and `sum(x)` is the sum over species."
    )
    stress = " On a map, `stress` is the cell's own; the table below gives only the map's mean."
    return LifeCycleText(
        "Individuals follow the rules in section 3",
        schedule,
        [_in_words(p, rule) for phase in cycle.phases for rule in phase],
        [notation + stress if p.feels_stress else notation],
        {},
        feels_density=cycle.feels_density(cycle.rules),
    )


@describe_life_cycle.register
def _annuals(p: AnnualsParameters) -> LifeCycleText:
    principle = "Annual plants germinate from a seed bank, and their neighbours affect fecundity"
    return replace(_declared(p), principle=principle, sources=(references.LEVINE,))


@describe_life_cycle.register
def _lotka_volterra(p: LotkaVolterraParameters) -> LifeCycleText:
    principle = "The terms of the generalised Lotka–Volterra model are rates of birth and death"
    return replace(_declared(p), principle=principle)


def _in_words(p: LifeCycle, rule: Rule) -> str:
    """One rule of a model that is declared as a list of rules, as a sentence."""
    cycle, amount = p.declaration, f"`{as_text(rule.amount)}`"

    def of_stage(stage: int) -> str:
        return f' of stage "{escaped(cycle.stages[stage])}"' if len(cycle.stages) > 1 else ""

    phase = f"Phase {rule.phase}. " if len(cycle.phases) > 1 else ""
    if rule.bears and not cycle.continuous:
        number = f"a {'negative binomial' if rule.dispersion else 'Poisson'} number of"
        how = f", with mean {amount}"
        if rule.dispersion:
            how += f" and variance mean + mean² / (`{as_text(rule.dispersion)}`)"
    else:
        number = f"`{as_text(rule.litter)}`" if rule.litter else ""
        how = f" at the rate {amount}" if cycle.continuous else f" with probability {amount}"
    if rule.who is None:  # No individual acts, so this is immigration.
        who = f"{number} individuals"
        if cycle.continuous:
            who = f"a group of {who} in one place" if rule.litter else "one individual"
        return f"{phase}Immigration{of_stage(rule.target)} brings {who}{how}, per unit of size."
    if rule.bears:
        what = f"has {number or 'one'} offspring{of_stage(rule.target)}"
    elif rule.target == DEAD:
        what = "dies"
    else:
        what = f'changes to stage "{escaped(cycle.stages[rule.target])}"'
    return f"{phase}An individual{of_stage(rule.who)} {what}{how}."
