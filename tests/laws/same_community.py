"""Other ways to write a community."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.laws.copies import as_declared
from tests.laws.drawing import (
    KERNELS,
    has_map,
    has_noise,
    has_random_years,
    has_stress_in_rules,
    has_year_types,
    has_years,
    is_continuous,
    is_local,
    is_on_sites,
    main_trait,
    names,
    shares_years,
)
from tests.laws.law import require
from tests.laws.rewriting import EVERY_COMMAND, Rewritten, rewriting

OF_GROWTH = ("coexistence", "coexistence_sweep")
OF_ONE_RUN_OF_YEARS = ("theory", "run", "run_sweep", "extinction")


@rewriting
def years_written_out(scenario, case):
    """A year of several steps is so many years of one step. In continuous time, it is halved."""
    years = scenario.get("environment", {})
    require("interval" in years and not has_random_years(scenario), "no sequence of long years")
    parts = 2 if is_continuous(scenario) else years["interval"]
    years["sequence"] = [kind for kind in years["sequence"] for _ in range(parts)]
    years["interval"] = years["interval"] / 2 if is_continuous(scenario) else 1
    if is_continuous(scenario):
        return Rewritten(scenario, always=("theory", *OF_GROWTH))
    return Rewritten(
        scenario, True, EVERY_COMMAND, always=("theory", *OF_GROWTH), may_differ=["year_"]
    )


@rewriting
def drawn_years_as_sequence(scenario, case):
    is_drawn = has_random_years(scenario) and not has_noise(scenario) and shares_years(scenario)
    require(is_drawn, "no one draw of the types of year")
    drawn, years = case.accepted("run").result.dataset["year_type"], scenario["environment"]
    years.pop("chances", None)
    years.pop("transitions", None)
    years["sequence"] = [str(kind) for kind in drawn.values]
    require(len(set(years["sequence"])) > 1, "only one type was drawn")
    return Rewritten(scenario, True, (), OF_ONE_RUN_OF_YEARS, may_differ=["years_shared"])


@rewriting
def chances_as_transitions(scenario, case):
    years = scenario.get("environment", {})
    require("chances" in years, "no chances")
    years["transitions"] = dict.fromkeys(years["types"], years.pop("chances"))
    return Rewritten(scenario, True, EVERY_COMMAND)


@rewriting
def key_moved_into_types(scenario, case):
    trait = main_trait(scenario)
    require(has_year_types(scenario) and trait in scenario["species"], "no such key")
    scenario["environment"]["types"]["wet"][f"species.{trait}"] = scenario["species"].pop(trait)
    return Rewritten(scenario, True, EVERY_COMMAND)


@rewriting
def years_all_alike(scenario, case):
    require(not has_years(scenario) and case.takes("alike", 0.3), "years differ, or not drawn")
    trait = main_trait(scenario)
    types = {"odd": {}, "even": {f"species.{trait}": scenario["species"][trait]}}
    scenario["environment"] = {"types": types, "sequence": ["odd", "even"], "interval": 2}
    return Rewritten(scenario, True, EVERY_COMMAND, may_differ=["key_unused", "warning"])


@rewriting
def declared_copy(scenario, case):
    """`annuals` and `lotka-volterra` are declared models, so their copies have the same engine."""
    return Rewritten(as_declared(scenario), scenario["model"] in ("annuals", "lotka-volterra"))


def _with_even_map(scenario):
    """Its sides are odd, and it has the shares of habitat that the scenario has without a map."""
    side = 15 if is_on_sites(scenario) else 5
    scenario["space"] = {"shape": [side, side], "stress": "gradient"}
    if is_on_sites(scenario):
        del scenario["size"]
    if has_stress_in_rules(scenario):
        require("tolerance" not in scenario["species"], "even stress makes no habitats")
        scenario["space"]["stress"] = [[scenario["parameters"].pop("stress")] * side] * side
    return scenario


@rewriting
def map_with_global_kernels(scenario, case):
    require(not has_map(scenario), "it has a map")
    _with_even_map(scenario)["space"] |= {"dispersal": "global"}
    about_maps = ["mixing_assumed", "stress_averaged"]
    return Rewritten(scenario, commands=EVERY_COMMAND - {"converge"}, may_differ=about_maps)


@rewriting
def kernels_that_cover_the_torus(scenario, case):
    """Such kernels are global, but the map equations and the engines for maps do the work."""
    require(not is_local(scenario), "its kernels are local")
    if not has_map(scenario):
        require(case.takes("covered", 0.3), "it has no map, and was not drawn")
        _with_even_map(scenario)
    space = scenario["space"]
    rows, columns = space.get("shape") or np.shape(space["stress"])
    has_holes = "shape" not in space and np.isnan(space["stress"]).any()
    require(rows == columns and not has_holes, "no square covers its map")
    kernels = KERNELS[:1] if scenario["model"] == "tolerance" else KERNELS
    space |= {key: {"kernel": "square", "radius": rows // 2} for key in kernels}
    space["boundary"], scenario["equations"] = "wrap", "map"
    # On a map, `theory` looks for no equilibrium, and `invasion` judges lines by what it observes.
    about_maps = ["mixing_assumed", "out_of_range", "stable", "has an equilibrium", "equilibrium"]
    commands = (*OF_ONE_RUN_OF_YEARS, *OF_GROWTH)
    return Rewritten(scenario, commands=commands, always=["theory"], may_differ=about_maps)


@rewriting
def species_in_another_order(scenario, case):
    count = len(names(scenario))
    require(count > 1, "one species")
    order = [*range(1, count), 0]

    def reorder(value):
        return [reorder(value[i]) for i in order] if isinstance(value, list) else value

    types = scenario.get("environment", {}).get("types", {})
    for table in (scenario["species"], scenario["parameters"], *types.values()):
        table.update({key: reorder(value) for key, value in table.items()})
    if "dispersal" in scenario.get("space", {}):
        scenario["space"]["dispersal"] = reorder(scenario["space"]["dispersal"])
    # Noise is drawn for each place in the list, so only the long run is then the same.
    # A rate near zero can then be told from zero one way, and not the other.
    if has_noise(scenario):
        return Rewritten(scenario, commands=OF_GROWTH, may_differ=["rarity_not_decisive"])
    return Rewritten(scenario)


@rewriting
def other_records(scenario, case):
    if scenario.pop("record_every", None) is None:
        scenario["record_every"] = 1.5 if is_continuous(scenario) else 4
    # These do not report the records, and so cannot depend on them in any way.
    words = ("theory", "invasion", "coexistence_sweep")
    # In continuous time an engine draws the wait for the next event anew at each record.
    return Rewritten(scenario, not is_continuous(scenario), words, always=["theory"])


@rewriting
def as_pandas_objects(scenario, case):
    """Traits and matrices are labelled and in reverse order. A map is transposed."""
    labels = names(scenario)

    def labelled(value):
        if np.shape(value) == (len(labels),):
            return pd.Series(value, labels).iloc[::-1]
        if np.shape(value) == (len(labels), len(labels)):
            return pd.DataFrame(value, labels, labels).iloc[::-1]
        return value

    types = scenario.get("environment", {}).get("types", {})
    for table in (scenario["species"], scenario["parameters"], *types.values()):
        table.update({key: labelled(value) for key, value in table.items() if "habitat" not in key})
    scenario["species"]["name"] = labels
    space = scenario.get("space", {})
    if isinstance(space.get("stress"), list):
        space["stress"] = xr.DataArray(space["stress"], dims=["y", "x"]).T
    return Rewritten(scenario, True, EVERY_COMMAND)
