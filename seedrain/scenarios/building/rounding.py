"""Round shares of habitat to whole sites, and starting abundances to whole individuals.

The equations then start from the rounded values too, so that rounding is never mistaken for a
difference between the individuals and the equations. `ranked` is the map's stress in sorted order,
or None without a map.
"""

import numpy as np

from abm.base.habitats import Habitats, RankedStress
from abm.base.setup import MAX_INDIVIDUALS
from abm.space.filling import fill_evenly, fill_with
from meanfield.base.fields import Array
from seedrain.registry.model import Model
from seedrain.scenarios.reading.source import Source
from seedrain.scenarios.resolving.species import Species

_MAX_SILENT_ROUNDING = 0.01
"""Rounding that changes a value by more than this share of it brings a warning."""


def nested_habitats(
    species: Species, sites: int, ranked: RankedStress | None, source: Source
) -> Habitats:
    """Habitats in which each species tolerates the mildest sites, up to its tolerance or limit."""
    traits = species.traits
    if "stress_limit" in traits:
        if "tolerance" in traits:
            raise source.refusal("species.stress_limit", "tolerance is given too; keep one of them")
        if not ranked:
            problem = "a stress limit needs a map; add [space] with a stress, or give tolerance"
            raise source.refusal("species.stress_limit", problem)
        return Habitats.nested(ranked.sites_up_to(traits["stress_limit"]), sites)
    asked = traits.get("tolerance", np.ones(len(species.names)))
    habitats = Habitats.nested(_sites_for_share(asked, sites, ranked), sites)
    cause = "Sites are whole"
    if ranked:
        cause += ", and sites of equal stress share a habitat"
    _warn_of_rounding(cause, "tolerance", asked, habitats.tolerance, species, source)
    return habitats


def listed_habitats(
    shares: Array, suitability: Array, sites: int, ranked: RankedStress | None
) -> Habitats:
    """Habitats that are given by their shares, mildest first."""
    edges = np.append(_sites_for_share(np.minimum(np.cumsum(shares)[:-1], 1), sites, ranked), sites)
    return Habitats(np.diff(edges, prepend=0), suitability > 0)


def _sites_for_share(share: Array, sites: int, ranked: RankedStress | None) -> Array:
    """The number of sites nearest to each share. On a map, sites of equal stress stay together."""
    return ranked.sites_nearest(share) if ranked else np.rint(share * sites).astype(np.int64)


def starting_counts(
    model: Model, species: Species, size: float, habitats: Habitats, source: Source
) -> Array:
    """The individuals at time 0, as an array (species, stage, habitat).

    If the scenario gives the start of some stages only, the other stages start empty.
    """
    shape = (len(species.names), len(model.initial))
    given = [key for key in model.initial if key in species.traits]
    if model.on_sites and not given:
        counts = np.zeros((*shape, len(habitats.sizes)), dtype=np.int64)
        counts[:, -1] = fill_evenly(habitats)  # All start in the last stage.
        return counts
    absent = np.full(shape[0], 0.0 if given else model.default_initial)
    asked = np.stack([species.traits.get(key, absent) for key in model.initial], axis=1)
    key = f"species.{(given or list(model.initial))[0]}"
    if asked.sum() * size > MAX_INDIVIDUALS:
        problem = f"that makes more than {MAX_INDIVIDUALS:g} individuals; lower it, or the size"
        raise source.refusal(key, problem)
    counts = np.rint(asked * size).astype(np.int64)[:, :, None]
    if model.on_sites:
        if habitats.is_nested:
            _check_fit(asked.sum(axis=1), habitats, species, key, source)
        # Each stage of each species is placed as if it were a species of its own.
        by_stage = Habitats(habitats.sizes, habitats.tolerates.repeat(shape[1], axis=0))
        counts = fill_with(counts.ravel(), by_stage).reshape(*shape, -1)
        if not habitats.is_nested and counts.sum() < asked.sum() * size - counts.size:
            problem = f"only {counts.sum() / size:.6g} of the sites can be filled as asked"
            raise source.refusal(key, f"the initial state does not fit: {problem}; lower it")
    totals, realised = asked.sum(axis=1), counts.sum(axis=(1, 2)) / size
    _warn_of_rounding("Individuals are whole", "start", totals, realised, species, source)
    # Stages that exist only within a step, such as an annual's plant, come first and start empty.
    inner = np.zeros((shape[0], len(model.inner_stages[1:]), counts.shape[2]), dtype=np.int64)
    return np.concatenate([inner, counts], axis=1)


def _check_fit(
    asked: Array, habitats: Habitats, species: Species, key: str, source: Source
) -> None:
    """A species and all less tolerant species must fit on its sites (Haegeman 2014, eq. 3)."""
    room = species.traits.get("tolerance", habitats.tolerance)
    for i in np.argsort(room):
        confined = room <= room[i]
        if (need := asked[confined].sum()) > max(room[i], habitats.tolerance[i]) + 1e-9:
            others = " and the species confined to its sites" if confined.sum() > 1 else ""
            raise source.refusal(
                key,
                f'the initial state does not fit its habitats: "{species.names[i]}"{others} would '
                f"need {need:.6g} of the sites, but it tolerates {room[i]:.6g}; lower these values",
            )


def _warn_of_rounding(
    cause: str, what: str, asked: Array, realised: Array, species: Species, source: Source
) -> None:
    error = np.abs(realised - asked) / np.where(asked > 0, asked, 1)
    if error.max() > _MAX_SILENT_ROUNDING:
        i = int(error.argmax())
        change = f'the {what} of "{species.names[i]}" is {realised[i]:.4g}, not {asked[i]:.4g}'
        source.warn("value_rounded", f"{cause}: {change}. The mean field uses the realised values.")
