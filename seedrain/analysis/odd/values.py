"""The parts of a methods text that give the parameters' values, and how years differed."""

from collections.abc import Iterator, Mapping

import numpy as np

from meanfield.base.fields import Array, Parameters
from seedrain.base.errors import joined_with_and
from seedrain.report.markdown import bullets, escaped, table
from seedrain.scenarios.reading.source import Document
from seedrain.scenarios.scenario import Scenario

# Larger tables would not fit a paper.
_MAX_ROWS = 100
_MAX_COLUMNS = 20
_TOO_MANY = "too many values to print; see the scenario in result.nc"


def shortened(value: object) -> object:
    """The value, or a note if it has too many entries. An entry has about five characters."""
    size = value.size if isinstance(value, np.ndarray) else len(str(value)) // 5
    return _TOO_MANY if size > _MAX_COLUMNS**2 else value


def species_table(scenario: Scenario, columns: Mapping[str, Array]) -> str:
    if len(scenario.species) > _MAX_ROWS:
        return f"The table by species has {_TOO_MANY}."
    return table(["Species", *columns], zip(scenario.species, *columns.values(), strict=True))


def parameter_tables(scenario: Scenario, symbols: Mapping[str, str]) -> list[str]:
    """Tables of the values used. If there are `symbols`: only their parameters, and tolerance."""
    numbers, traits, matrices = [], {}, []
    for key, spec in scenario.model.parameters.specs().items():
        is_used = key in symbols or not symbols
        if key == "tolerance":
            is_used = "habitats" not in scenario.document["parameters"]
        if spec.kind == "choice" or not is_used:
            continue
        for when, value in _values(scenario, key):
            title = key + (f" ({symbols[key]})" if key in symbols else "") + when
            if not value.ndim:
                numbers.append((title, value))
            elif value.ndim == 1:
                traits[title] = value
            else:
                matrices += _matrix(scenario, title, value, spec.kind == "matrix")
    if limit := scenario.document["species"].get("stress_limit"):
        traits["stress_limit (the highest stress tolerated)"] = np.array(limit)
    return [
        "**Parameters**, to six digits. Entry (i, j) of a matrix between species is the effect of "
        "j on i.",
        species_table(scenario, traits),
        *([table(["Parameter", "Value"], numbers)] if numbers else []),
        *matrices,
    ]


def _year_types(scenario: Scenario) -> dict[str, Parameters]:
    """The parameters of each type of year that occurs, by its name."""
    if not scenario.setup.years:
        return {"": scenario.setup.parameters}
    e = scenario.setup.years.environment
    return {name: p for name, p, share in zip(e.names, e.types, e.shares, strict=True) if share}


def _values(scenario: Scenario, key: str) -> Iterator[tuple[str, Array]]:
    """Pairs of a suffix for the title and a value: one pair, or one for each type of year."""
    values = {name: kind.value(key) for name, kind in _year_types(scenario).items()}
    first = next(iter(values.values()))
    if any(not np.array_equal(value, first) for value in values.values()):
        yield from ((f', in "{name}" years', np.asarray(value)) for name, value in values.items())
    elif first is not None:
        yield "", np.asarray(first)


def _matrix(scenario: Scenario, title: str, value: Array, is_of_species: bool) -> list[str]:
    label = f"Matrix {escaped(title)}:"
    if (value == value.flat[0]).all():
        return [f"{label} every entry is {escaped(value.flat[0])}."]
    if not is_of_species:
        return [f"{label} by rows, {escaped(shortened(value))}."]
    if len(value) > _MAX_COLUMNS:
        return [f"{label} {_TOO_MANY}."]
    return [label, table(["i, j", *scenario.species], zip(scenario.species, *value.T, strict=True))]


def years(scenario: Scenario) -> list[str]:
    """The paragraphs on how years differ. There are none in a constant environment."""
    if not scenario.setup.years:
        return []
    environment, written = scenario.setup.years.environment, scenario.document["environment"]
    unit = "units of time" if scenario.setup.parameters.continuous else "steps"
    whose = "All replicates share one run of years"
    if not environment.shared:
        whose = "Each replicate has its own run of years"
    paragraphs = [
        f"Years differ in {joined_with_and(map(escaped, environment.keys))}. The length of a "
        f"year, in {unit}, is {escaped(environment.interval)}. {whose}."
    ]
    if len(_year_types(scenario)) > 1:
        order = _order_of_types(written)
        paragraphs.append(f"Section 7 has the values in each type of year. {order}")
    if environment.noise:
        paragraphs += [
            "Normal noise with mean zero is added each year to the values in section 7, and the "
            "outcome is held within the parameter's range:",
            bullets(map(_noise, written["noise"])),
        ]
    return paragraphs


def _order_of_types(written: Document) -> str:
    if "sequence" in written:
        sequence = escaped(shortened(written["sequence"]))
        return f"The types follow this sequence, which repeats: {sequence}."
    if "chances" in written:
        probabilities = escaped(written["chances"])
        return f"Each year's type is drawn independently, with the probabilities {probabilities}."
    chain = written["transitions"]
    rows = ([name, *(row.get(following, 0) for following in chain)] for name, row in chain.items())
    return (
        "The types form a Markov chain, which starts at its long-run shares. A row holds the "
        f"probabilities for the year after that type.\n\n{table(['From, to', *chain], rows)}"
    )


def _noise(noise: Document) -> str:
    to = {"log": "the logarithm of ", "logit": "the logit of "}.get(noise.get("scale", ""), "")
    sd = shortened(noise.get("log_sd", noise.get("sd")))
    correlation = shortened(noise["correlation"])
    return (
        f"To {to}{escaped(noise['key'])}, with standard deviation {escaped(sd)}, correlation "
        f"{escaped(correlation)} between its entries, and autocorrelation "
        f"{escaped(noise['autocorrelation'])} from year to year."
    )
