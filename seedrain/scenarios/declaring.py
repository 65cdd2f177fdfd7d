"""Make a model from the `clock`, `stages` and `rules` of a scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from meanfield.base.fields import LARGEST, Spec
from meanfield.base.local import Breakdown
from meanfield.declared.expressions import (
    FUNCTIONS,
    NAME,
    ExpressionError,
    Name,
    Node,
    Operation,
    check_matrices,
    walk,
)
from meanfield.declared.parameters import (
    MOST_IN_A_LITTER,
    STRESS,
    Declaration,
    DeclaredParameters,
    LifeCycle,
    Rule,
)
from seedrain.base.errors import InputError, refusal, suggest
from seedrain.base.limits import MOST_RULES, MOST_STAGES
from seedrain.base.notices import Notice
from seedrain.scenarios.maps import maker_with_stress, start_on_map
from seedrain.scenarios.model import Model
from seedrain.scenarios.rules import AMOUNTS, mistake, read_rule
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.schema import check_keys, check_tables
from seedrain.scenarios.source import Document, Source, parse_document
from seedrain.scenarios.year_keys import with_keys_of_years

DECLARED = "declared"
KEYS = ("clock", "stages", "rules")
_LARGEST_GROUPING_ERROR = 1e-4
"""A smaller error hardly shows in the four or five digits that are printed."""
TOLERANCE = ("tolerance", Spec("trait", high=1))
_NOT_TRAITS = ("name", "species", "file", "count", "random", "only", "stress_limit")


@dataclass(frozen=True)
class DeclaredModel(Model):
    """Its parameters, stages and starting keys come from each scenario."""

    def for_scenario(self, document: Document, source: Any) -> Self:
        check_tables(document, source)
        document = with_keys_of_years(document, source)
        declaration = _declaration(document, source)
        stages = declaration.stages if "stages" in document else ()
        initial = {f"initial_{stage}": Spec("trait") for stage in stages}
        if len(declaration.stages) == 1:
            initial = {"initial": Spec("trait", tuple(initial))}
        given = document.get("species")
        if len(initial) > 1 and isinstance(given, dict) and "initial" in given:
            raise source.refusal(
                "species.initial", f"say which stage; write {' or '.join(initial)}"
            )
        mesa = vars(self)["mesa"]  # To read it would import Mesa.
        return replace(
            self, parameters=cast(Any, declaration), stages=stages, initial=initial, mesa=mesa
        )


def take_in_file(document: Document, source: Source) -> None:
    """Replace `model = "FILE.toml"` by the life cycle in that file."""
    name = document.get("model")
    if not (isinstance(name, str) and name.lower().endswith(".toml")):
        return
    inner = replace(source, label=name, overridden=[])
    cycle = parse_document(source.file("model", name), inner)
    check_keys(cycle, (*KEYS, "description"), inner, "")
    for key in sorted(cycle.keys() & document.keys() & set(KEYS)):
        raise source.refusal(key, f"{name} gives this too; keep one")
    document.update(cycle | document | {"model": DECLARED})


def read_rules(cycle: Mapping[str, Any], source: Source) -> Declaration:
    """The life cycle alone, with no keys yet."""
    clock, stages, rules = (cycle.get(key) for key in KEYS)
    if clock not in ("steps", "continuous"):
        problem = "this key is missing" if clock is None else f"{clock!r} is not an option"
        raise source.refusal("clock", f'{problem}; give "steps" or "continuous"')
    stages = ["n"] if stages is None else stages
    if not (isinstance(stages, list) and 0 < len(stages) <= MOST_STAGES):
        raise source.refusal("stages", f'give 1 to {MOST_STAGES} names, such as ["seed", "plant"]')
    for n, name in enumerate(stages):
        taken = ("dead", STRESS, "tolerance", *FUNCTIONS, *stages[:n])
        if not (isinstance(name, str) and NAME.fullmatch(name)) or name in taken:
            problem = f"{name!r} is not one word, or has a meaning already"
            raise source.refusal("stages", f"{problem}; choose another name")
    if not (isinstance(rules, list) and 0 < len(rules) <= MOST_RULES):
        raise source.refusal("rules", f"give 1 to {MOST_RULES} tables, each headed [[rules]]")
    continuous, stages = clock == "continuous", tuple(stages)
    read = (read_rule(rule, n, stages, continuous, source) for n, rule in enumerate(rules, 1))
    return Declaration(continuous, stages, tuple(read))


def _declaration(document: Document, source: Source) -> Declaration:
    cycle = read_rules(document, source)
    species, settings = (
        table if isinstance(table := document.get(key), dict) else {}
        for key in ("species", "parameters")
    )
    starts = {"initial", *(f"initial_{stage}" for stage in cycle.stages)}
    for table, keys in (("species", species), ("parameters", settings)):
        for key in keys.keys() & {*cycle.stages, *([STRESS] * (table == "species"))}:
            raise source.refusal(
                f"{table}.{key}", "this name has a meaning already; choose another"
            )
    for key in settings.keys() & {*species, *starts, "tolerance", *_NOT_TRAITS}:
        raise source.refusal(f"parameters.{key}", "this belongs under [species] alone; remove it")
    nodes = [node for rule in cycle.rules for _, tree in _trees(rule) for node in walk(tree)]
    used = list(dict.fromkeys(node.name for node in nodes if isinstance(node, Name)))
    applied = {n.arguments[0] for n in nodes if isinstance(n, Operation) and n.name == "@"}

    specs = {key: _setting(value, Name(key) in applied) for key, value in settings.items()}
    traits = [key for key in species if key not in _NOT_TRAITS and not key.startswith("initial_")]
    if "file" in species:  # Its columns may give the rest.
        matrices = [name for name in used if Name(name) in applied and name not in specs]
        specs |= {name: _setting(None, True) for name in matrices if name not in cycle.stages}
        traits += [
            name for name in used if name not in (*specs, *cycle.stages, STRESS, *_NOT_TRAITS)
        ]
    specs |= {key: Spec("trait", low=-LARGEST) for key in traits if key not in starts}
    specs |= [TOLERANCE]
    if STRESS in used and STRESS not in specs and "space" in document:
        specs[STRESS] = Spec("number", low=-1e300, high=1e300)
    defaults = (("tolerance", 1.0), *[(STRESS, 0.0)] * (STRESS in specs))
    declaration = replace(cycle, keys=tuple(specs.items()), defaults=defaults)
    for rule, table in zip(cycle.rules, document["rules"], strict=True):
        for key, tree in _trees(rule):
            key = key or next(word for word in AMOUNTS if word in table)
            try:
                _check(tree, declaration, key in AMOUNTS)
            except ExpressionError as error:
                raise mistake(source, f"rule {rule.number}.{key}", str(table[key]), error) from None
    return declaration


def _trees(rule: Rule) -> Iterator[tuple[str, Node]]:
    found = (("", rule.amount), ("dispersion", rule.dispersion), ("count", rule.litter))
    return ((key, tree) for key, tree in found if tree)


def _setting(value: object, is_applied: bool) -> Spec:
    is_nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    is_column = isinstance(value, dict) and "column" in value
    if is_applied or is_nested or (isinstance(value, str | dict) and not is_column):
        return Spec("matrix", low=-LARGEST, is_needed=True)
    return Spec(
        "trait" if isinstance(value, list | dict) else "number", low=-LARGEST, is_setting=True
    )


def _check(tree: Node, declaration: Declaration, may_vary: bool) -> None:
    specs, varying = declaration.specs(), {*declaration.stages, STRESS}
    for node in (node for node in walk(tree) if isinstance(node, Name)):
        if node.name == STRESS and STRESS not in specs:
            problem = "stress is a cell's; add a [space], or give stress under [parameters]"
        elif node.name not in specs and node.name not in varying:
            known = suggest(node.name, [*declaration.stages, *specs])
            problem = f"{node.name} is unknown; give it under [species] or [parameters]. {known}"
        elif node.name in varying and not may_vary:
            problem = f"this cannot depend on {node.name}; use traits and parameters only"
        else:
            continue
        raise ExpressionError(problem, node.place)
    matrices = {key for key, spec in specs.items() if spec.kind == "matrix"}
    of_species = {key for key, spec in specs.items() if spec.kind == "trait"} | varying
    check_matrices(tree, matrices, of_species)


def check_values(scenario: Scenario) -> Scenario:
    """Refuse numbers that the rules cannot take at the start; warn of keys that they never use."""
    p = scenario.setup.parameters
    if not isinstance(p, LifeCycle):
        return scenario
    # This comes first, so that the classes of stress are chosen for all years together.
    notes, setup = _grouping_warnings(scenario), scenario.setup
    if years := setup.years:
        for name, kind in zip(years.environment.names, years.environment.types, strict=True):
            own = replace(setup, parameters=kind, years=None)
            check_values(replace(scenario, name=f'{scenario.name}, in "{name}"', setup=own))
    for rule in p.declaration.rules:
        if rule.dispersion and not ((k := p.amount(rule.dispersion)) > 0).all():
            place = f"{scenario.name}: rule {rule.number}.dispersion"
            raise refusal(place, f"it is {k.min():.4g}; give a value above 0, or none for Poisson")
        litter = p.amount(rule.litter) if rule.litter else np.ones(1)
        if not ((litter == np.rint(litter)) & (litter >= 1) & (litter <= MOST_IN_A_LITTER)).all():
            place = f"{scenario.name}: rule {rule.number}.count"
            raise refusal(place, f"give a whole number from 1 to {MOST_IN_A_LITTER:,}")
    if found := scenario.equations.violation(scenario.start):
        raise _at_the_start(scenario, found.species, found.what)
    if setup.space and setup.space.stress is not None:
        start = start_on_map(setup, on_sites=False)
        first = scenario.equations.local_rule().under(setup.space.stress).phases()[0]
        try:
            first.check(setup.initial[..., None] / setup.size, start)
        except Breakdown as error:
            raise _at_the_start(scenario, error.species, error.what) from None
    if isinstance(p, DeclaredParameters):
        trees = (tree for rule in p.declaration.rules for tree in rule.trees)
        used = {node.name for tree in trees for node in walk(tree) if isinstance(node, Name)}
        unused = [key for key in p.values if key not in (*used, "tolerance")]
        notes += [Notice("key_unused", f"No rule uses {key}.") for key in unused]
    return replace(scenario, warnings=(*scenario.warnings, *notes))


def _grouping_warnings(scenario: Scenario) -> list[Notice]:
    maker = maker_with_stress(scenario.setup)
    if not maker or (error := maker.classes.error) <= _LARGEST_GROUPING_ERROR:
        return []
    amount = f"{100 * error:.2g}%" if error < 0.99 else "100% or more"
    text = (
        f"The mixed equations group the map's stresses into {len(maker.classes.stress)} classes, "
        "which is too few for a rule that varies so sharply with stress. In some years or at some "
        f"densities, they miss its mean by {amount}. "
        'The map equations (equations = "map") take each cell as it is.'
    )
    return [Notice("stress_averaged", text)]


def _at_the_start(scenario: Scenario, species: int, what: str) -> InputError:
    remedy = "change the rule or its values; max and min can bound it"
    return refusal(scenario.name, f'"{scenario.species[species]}" {what} at the start; {remedy}')
