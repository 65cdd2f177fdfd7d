"""Describes a model in the seven elements of the ODD protocol (Grimm and others 2020).

ODD is the standard layout for individual-based models. Each element is a list of paragraphs.
"""

from meanfield.declared.parameters import LifeCycle
from seedrain.analysis.odd.life_cycles import LifeCycleText
from seedrain.analysis.odd.space import dispersal, habitats, neighbourhood, world
from seedrain.analysis.odd.values import parameter_tables, species_table, years
from seedrain.base.errors import joined_with_and
from seedrain.report.markdown import bullets, escaped, numbered, table
from seedrain.scenarios.reading.source import Document
from seedrain.scenarios.scenario import Scenario

TITLES = (
    "1. Purpose and patterns",
    "2. Entities, state variables and scales",
    "3. Process overview and scheduling",
    "4. Design concepts",
    "5. Initialization",
    "6. Input data",
    "7. Submodels",
)


def for_the_author(request: str) -> str:
    return f"**\\[Author: {request}.\\]**"


def purpose(document: Document) -> list[str]:
    request = for_the_author("state your question, and the patterns by which you judge the model")
    description = escaped(document.get("description") or "")
    return [request, f'The scenario is described as "{description}".'] if description else [request]


def elements(scenario: Scenario, cycle: LifeCycleText) -> list[list[str]]:
    """The paragraphs of each element, in the order of `TITLES`."""
    parameters, stages = scenario.setup.parameters, scenario.model.stages
    if isinstance(parameters, LifeCycle):  # Some of its stages may exist only within a step.
        stages = parameters.declaration.stages
    submodels = [
        *cycle.submodels,
        *dispersal(scenario),
        habitats(scenario),
        *parameter_tables(scenario, cycle.symbols),
        for_the_author("say where these values come from, and how any random ones were drawn"),
    ]
    return [
        purpose(scenario.document),
        _entities(scenario, stages),
        _schedule(scenario, stages, cycle),
        _concepts(scenario, stages, cycle),
        _initialization(scenario),
        years(scenario) or ["No input changes over time: the environment is constant."],
        submodels,
    ]


def _entities(s: Scenario, stages: tuple[str, ...]) -> list[str]:
    model, state = s.model, ["species"]
    if len(stages) > 1:
        state.append(f"stage ({', '.join(map(escaped, stages))})")
    movement = ""
    if model.on_sites or s.setup.space is not None:
        state.append("site" if model.on_sites else "cell")
        movement = " It never moves."
    return [
        f"The model is seedrain's `{model.name}`, with {len(s.species):,} species. The state "
        f"of an individual is its {joined_with_and(state)}.{movement}",
        world(s),
        f"The system has {s.size_text}. Abundances and densities are numbers of individuals "
        f"divided by this size. A run lasts from {s.when(0)} to {s.when(s.times[-1])}.",
        for_the_author("say what the units of time and space stand for"),
    ]


def _schedule(s: Scenario, stages: tuple[str, ...], cycle: LifeCycleText) -> list[str]:
    is_ordered = not (s.setup.parameters.continuous or s.model.is_declared)
    paragraphs = [cycle.schedule, (numbered if is_ordered else bullets)(cycle.processes)]
    if s.setup.arrivals:
        where = "to random cells that they tolerate, or to any if there are none"
        if s.model.on_sites:
            where = "to random sites that they tolerate, and replace any plant there"
        elif not s.setup.space:
            where = "to the community"
        header = ["Time", "Species", "Individuals"]
        rows = [[a.time, s.species[a.species], a.count] for a in s.setup.arrivals]
        if len(stages) > 1:
            header.append("Stage")
            for row, arrival in zip(rows, s.setup.arrivals, strict=True):
                row.append(stages[arrival.stage])
        text = f"These individuals are added {where}. They are in the record of that time."
        paragraphs += [text, table(header, rows)]
    return paragraphs


def _concepts(s: Scenario, stages: tuple[str, ...], cycle: LifeCycleText) -> list[str]:
    setup = s.setup
    sources = "; ".join(source.short for source in cycle.sources)
    ways = ["compete for sites through their seeds"] if s.model.on_sites else []
    sensing = "No rate depends on a density that an individual senses."
    if cycle.feels_density:
        ways.append("can affect each other's rates through their densities")
        sensing = neighbourhood(s)
    random = "The fates of individuals are random, as sections 3 and 7 specify"
    if setup.is_local:
        random += ", and so are their starting places"
    if setup.years and setup.years.environment.is_random:
        random += ". The years are random too (section 6)"
    what = "each stage of each species" if len(s.model.stages) > 1 else "each species"
    counted = f' Only the stage "{stages[-1]}" is counted.' if s.model.inner_stages else ""
    concepts = {
        "Basic principles": cycle.principle + (f" ({sources})." if sources else "."),
        "Emergence": "Abundances, and the loss or persistence of species, emerge from the "
        "fates of individuals.",
        "Adaptation, objectives, learning, prediction and collectives": "There are none: "
        "individuals make no decisions, and traits do not evolve.",
        "Sensing": sensing,
        "Interaction": f"Individuals {joined_with_and(ways) if ways else 'do not interact'}.",
        "Stochasticity": f"{random}.",
        "Observation": f"The abundance of {what} is recorded {len(s.times):,} times: at the "
        f"start, at intervals of {escaped(s.times[1])}, and at the end.{counted}",
    }
    return [f"**{name}.** {text}" for name, text in concepts.items()]


def _initialization(s: Scenario) -> list[str]:
    counts = s.model.shown(s.setup.initial.sum(axis=2))
    titles = s.model.stages if len(s.model.stages) > 1 else ("Individuals",)
    text = "Every replicate starts with the same numbers of individuals."
    if s.model.on_sites:
        text += " The numbers in each habitat are fixed too, and the sites within it random."
    elif s.setup.space:
        text += " Each is put in a random cell that it tolerates, or in any if there is none."
    return [text, species_table(s, dict(zip(titles, counts.T, strict=True)))]
