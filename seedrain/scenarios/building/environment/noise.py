"""[[environment.noise]]: parameters that fluctuate at random from year to year.

Each table names its parameter by a key. In species.fecundity.oak, `Key.full` is species.fecundity,
and `Key.entry` is ["oak"], which limits the noise to that part of the array.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from meanfield import ParameterError
from meanfield.base.environment import Fluctuation
from meanfield.base.fields import Array, Parameters, Spec
from meanfield.declared.expressions import Name, Node, Number, Operation, names_in
from meanfield.declared.parameters import DeclaredParameters
from seedrain.scenarios.building.environment.keys import Community, Key
from seedrain.scenarios.reading.schema import NoiseTable, parse
from seedrain.scenarios.reading.source import Document, Source, plain_copy

_MAX_LOG_SD = 10
"""One standard deviation is then a factor of about 22,000, so a larger value is a mistake."""


def read_noise(
    tables: list[object], community: Community, types: Sequence[Parameters]
) -> tuple[tuple[Fluctuation, ...], list[Document]]:
    """The noise that has an effect, and all tables with defaults. `types` is by type of year."""
    found, written, source = [], [], community.source
    for n, value in enumerate(tables):
        place = f"environment.noise[{n}]"
        table = parse(NoiseTable, value, source, place)
        key = community.key(table.key, f"{place}.key")
        values = np.array([parameters.value(key.name) for parameters in types], dtype=float)
        if (table.log_sd is None) == (table.sd is None):
            raise source.refusal(place, "say how strong the noise is; give either log_sd or sd")
        scale = _scale(table, key, values, types[0], place, source)
        word = "sd" if scale == "linear" else "log_sd"
        sd = _sd(getattr(table, word), key, values.shape[1:], f"{place}.{word}", community)
        correlation = _correlation(table.correlation, sd.size, f"{place}.correlation", source)
        if len(key.entry) == sd.ndim > 0 and np.any(correlation):  # The key picks a single number.
            problem = "one entry has nothing to be correlated with, since tables are independent"
            raise source.refusal(f"{place}.correlation", f'{problem}; use key = "{key.full}"')
        written.append(
            {"key": key.full, word: plain_copy(sd), "correlation": plain_copy(correlation)}
            | {"autocorrelation": table.autocorrelation}
            | ({} if scale == "linear" else {"scale": scale})
        )
        # Noise on the log scale cannot move a 0, and on the logit scale it cannot move a 1 either.
        fixed_values = {"log": [0], "logit": [0, 1], "linear": []}[scale]
        if ((sd > 0) & ~np.isin(values, fixed_values)).any():
            low, high, autocorrelation = key.spec.low, key.spec.high, table.autocorrelation
            found.append(Fluctuation(key.name, sd, scale, low, high, correlation, autocorrelation))
        elif sd.any():
            ends = "0 or 1" if scale == "logit" else "0"
            source.warn("key_unused", f"Noise cannot move {key.full} away from {ends}.")
    return tuple(found), written


def _scale(
    table: NoiseTable, key: Key, values: Array, parameters: Parameters, place: str, source: Source
) -> Literal["log", "logit", "linear"]:
    """The scale on which the noise is added. By default it is logit for a probability, else log.

    `values` holds the key's values in each type of year. A model written as rules does not say
    which keys are probabilities, so we infer that from the rules, and warn if it is in doubt.
    """
    rules = parameters.declaration.rules if isinstance(parameters, DeclaredParameters) else ()
    if any(rule.litter and key.name in names_in(rule.litter) for rule in rules):
        problem = f"{key.full} is the size of a litter, a whole number; use types of year for it"
        raise source.refusal(f"{place}.key", problem)
    if table.sd is not None:
        if key.spec.low >= 0 or table.scale:
            problem = "this is added to the value, so it suits only a key that can be negative"
            raise source.refusal(f"{place}.sd", f"{problem}, and takes no scale; use log_sd")
        return "linear"
    is_in_range = bool(((values >= 0) & (values <= 1)).all())
    if table.scale == "logit" and not is_in_range:
        raise source.refusal(f"{place}.scale", f'{key.full} is not from 0 to 1; use "log"')
    if table.scale == "log" and key.spec.high == 1:
        raise source.refusal(f"{place}.scale", f'{key.full} would pass 1; use "logit"')
    probabilities = [r.amount for r in rules if not (r.bears or parameters.continuous)]
    probabilities = [formula for formula in probabilities if _is_factor(key.name, formula)]
    is_probability = key.spec.high == 1 or (is_in_range and probabilities)
    scale = table.scale or ("logit" if is_probability else "log")
    # If a probability is a plain product, as in s * (1 - g), we take each factor for a probability.
    is_pure_product = any(all(_is_factor(name, c) for name in names_in(c)) for c in probabilities)
    if probabilities and not table.scale and not (is_pure_product and is_in_range):
        text = f"{key.full} may or may not be a probability; its noise is on the {scale} scale."
        source.warn("scale_guessed", f"{text} Give {place}.scale to be sure.")
    return scale


def _is_factor(name: str, node: Node) -> bool:
    """Whether a formula is this key, or one minus it, multiplied or divided by anything else."""
    if not isinstance(node, Operation):
        return node == Name(name)
    if node.name == "-" and node.arguments[0] == Number(1):
        return _is_factor(name, node.arguments[1])
    factors = {"*": node.arguments, "/": node.arguments[:1]}.get(node.name, ())
    return any(_is_factor(name, factor) for factor in factors)


def _sd(value: object, key: Key, shape: tuple[int, ...], place: str, community: Community) -> Array:
    """The standard deviation of each entry of the key. It is 0 for entries that have no noise."""
    source = community.source
    if community.species.subset and not key.entry:  # `only` keeps some of the species.
        value = community.species.subset.select(value)
    try:
        high = _MAX_LOG_SD if place.endswith("log_sd") else Spec.high  # the default upper limit
        given = Spec("array", high=high).numbers(place, value)
    except ParameterError as error:
        raise source.refusal(place, error.problem) from None
    key_place = place.rpartition(".")[0] + ".key"
    entry = community.index_of(key.name, key.entry, key_place)
    if len(entry) > len(shape) or not all(i < n for i, n in zip(entry, shape, strict=False)):
        problem = f"{key.full} has no entry {'.'.join(key.entry)}; entries count from 0"
        raise source.refusal(key_place, problem)
    if given.ndim and given.shape != shape[len(entry) :]:
        wanted = " x ".join(map(str, shape[len(entry) :]))
        remedy = f"give one number, or {wanted} values" if wanted else "give one number"
        raise source.refusal(place, remedy)
    sd = np.zeros(shape)
    sd[entry] = given
    if key.spec.diagonal is not None:
        if len(entry) == 2 and entry[0] == entry[1]:
            problem = f"this model fixes the diagonal of {key.full}; vary another"
            raise source.refusal(place, problem)
        np.fill_diagonal(sd, 0)
    return sd


def _correlation(value: object, entries: int, place: str, source: Source) -> float | Array:
    """The correlation of the noise between the key's entries: a number for all pairs, or a matrix.

    The small margins below allow for rounding in a matrix that the user has computed.
    """
    try:
        given = Spec("array", low=-1.0, high=1 + 1e-12).numbers(place, value).clip(-1, 1)
    except ParameterError:
        raise source.refusal(place, "give a number from -1 to 1, or a matrix of them") from None
    if not given.ndim:
        if (entries - 1) * given < -1 - 1e-9:  # n values cannot all correlate below -1 / (n - 1).
            problem = f"{entries} values cannot all have so negative a correlation with each other"
            raise source.refusal(place, f"{problem}; give {-1 / (entries - 1):.6g} or more")
        return float(given)
    if given.shape != (entries, entries):
        raise source.refusal(place, f"give one number, or {entries} x {entries} values")
    is_symmetric = np.allclose(given, given.T) and np.allclose(given.diagonal(), 1)
    if not is_symmetric or np.linalg.eigvalsh(given).min() < -1e-9:
        problem = "it must be symmetric, with 1 on its diagonal and no negative eigenvalue"
        raise source.refusal(place, f"this is no correlation matrix: {problem}")
    return given
