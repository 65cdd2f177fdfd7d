"""Find a scenario's model. For model = "declared", derive it from `clock`, `stages` and `rules`.

A declared model is a life cycle that the user writes as rules. Its traits and parameters are
whatever the scenario lists, and the form of each value says whether it is a number, a trait or a
matrix. The "document" is the scenario's TOML as nested dictionaries.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from meanfield.base.fields import LARGEST, Spec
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
from meanfield.declared.parameters import STRESS, Declaration
from seedrain.base.errors import InputError, suggest
from seedrain.base.limits import MAX_RULES, MAX_STAGES
from seedrain.registry.model import Model
from seedrain.registry.shipped import DECLARED
from seedrain.scenarios.reading.schema import check_keys, check_tables
from seedrain.scenarios.reading.source import Document, Source, parse_document
from seedrain.scenarios.resolving.rules import AMOUNTS, formula_refusal, read_rule
from seedrain.scenarios.resolving.year_defaults import with_year_defaults

LIFE_CYCLE_KEYS = ("clock", "stages", "rules")
_NOT_TRAITS = ("name", "species", "file", "count", "random", "only", "stress_limit")
"""Keys of [species] that a rule cannot use as traits."""


def model_of(document: Document, source: Source) -> Model | None:
    """The model that the document names, adapted to its keys. None if there is no such model."""
    model = source.named_model(document)
    if model and model.is_declared and model.name == DECLARED:
        return _declared_model(model, document, source)
    return model and model.for_scenario(document, source)


def model_so_far(document: Document, source: Source) -> Model | None:
    """As `model_of`, while a document is being changed. None if its rules cannot be read yet."""
    try:
        if document.get("model") == DECLARED:
            document = with_year_defaults(document, source)
        return model_of(document, source)
    except InputError:
        return None


def _declared_model(model: Model, document: Document, source: Source) -> Model:
    """`model`, with the parameters, stages and initial abundances that this scenario declares."""
    check_tables(document, source)
    declaration = _declaration(document, source)
    stages = declaration.stages if "stages" in document else ()
    initial = {f"initial_{stage}": Spec("trait") for stage in stages}
    if len(declaration.stages) == 1:
        initial = {"initial": Spec("trait", tuple(initial))}
    given = document.get("species")
    if len(initial) > 1 and isinstance(given, dict) and "initial" in given:
        raise source.refusal("species.initial", f"say which stage; write {' or '.join(initial)}")
    mesa = vars(model)["mesa"]  # Reading `model.mesa` would import Mesa.
    parameters = cast(Any, declaration)
    return replace(model, parameters=parameters, stages=stages, initial=initial, mesa=mesa)


def include_model_file(document: Document, source: Source) -> None:
    """Replace `model = "FILE.toml"` by the life cycle in that file."""
    name = document.get("model")
    if not (isinstance(name, str) and name.lower().endswith(".toml")):
        return
    inner = replace(source, label=name, overridden=[])
    cycle = parse_document(source.file("model", name), inner)
    check_keys(cycle, (*LIFE_CYCLE_KEYS, "description"), inner, "")
    if twice := cycle.keys() & document.keys() & set(LIFE_CYCLE_KEYS):
        raise source.refusal(min(twice), f"{name} gives this too; keep one")
    document.update(cycle | document | {"model": DECLARED})


def _life_cycle(cycle: Mapping[str, Any], source: Source) -> Declaration:
    """The clock, the stages and the rules, still without the traits and parameters."""
    clock, stages, rules = (cycle.get(key) for key in LIFE_CYCLE_KEYS)
    if clock not in ("steps", "continuous"):
        problem = "this key is missing" if clock is None else f"{clock!r} is not an option"
        raise source.refusal("clock", f'{problem}; give "steps" or "continuous"')
    stages = ["n"] if stages is None else stages
    if not (isinstance(stages, list) and 0 < len(stages) <= MAX_STAGES):
        raise source.refusal("stages", f'give 1 to {MAX_STAGES} names, such as ["seed", "plant"]')
    for n, name in enumerate(stages):
        taken = ("dead", STRESS, "tolerance", *FUNCTIONS, *stages[:n])
        if not (isinstance(name, str) and NAME.fullmatch(name)) or name in taken:
            problem = f"{name!r} is not one word, or has a meaning already"
            raise source.refusal("stages", f"{problem}; choose another name")
    if not (isinstance(rules, list) and 0 < len(rules) <= MAX_RULES):
        raise source.refusal("rules", f"give 1 to {MAX_RULES} tables, each headed [[rules]]")
    continuous, stages = clock == "continuous", tuple(stages)
    read = (read_rule(rule, n, stages, continuous, source) for n, rule in enumerate(rules, 1))
    return Declaration(continuous, stages, tuple(read))


def _declaration(document: Document, source: Source) -> Declaration:
    """The life cycle, with a `Spec` for each trait and parameter, and with its formulas checked."""
    cycle = _life_cycle(document, source)
    specs = _specs(cycle, document, source)
    defaults = {"tolerance": 1.0, STRESS: 0.0} if STRESS in specs else {"tolerance": 1.0}
    declaration = replace(cycle, keys=tuple(specs.items()), defaults=tuple(defaults.items()))
    for rule, table in zip(cycle.rules, document["rules"], strict=True):
        amount_key = next(word for word in AMOUNTS if word in table)
        formulas = {amount_key: rule.amount, "dispersion": rule.dispersion, "count": rule.litter}
        for key, tree in formulas.items():
            try:
                if tree:
                    _check_formula(tree, declaration, may_vary=key == amount_key)
            except ExpressionError as error:
                place = f"rule {rule.number}.{key}"
                raise formula_refusal(source, place, str(table[key]), error) from None
    return declaration


def _specs(cycle: Declaration, document: Document, source: Source) -> dict[str, Spec]:
    """The kind and the range of each trait and parameter."""
    tables = (document.get("species"), document.get("parameters"))
    species, settings = (table if isinstance(table, dict) else {} for table in tables)
    starts = {"initial", *(f"initial_{stage}" for stage in cycle.stages)}
    taken = "this name has a meaning already; choose another"
    if clashes := species.keys() & {*cycle.stages, STRESS}:
        raise source.refusal(f"species.{min(clashes)}", taken)
    if clashes := settings.keys() & set(cycle.stages):
        raise source.refusal(f"parameters.{min(clashes)}", taken)
    if clashes := settings.keys() & {*species, *starts, "tolerance", *_NOT_TRAITS}:
        raise source.refusal(
            f"parameters.{min(clashes)}", "this belongs under [species] alone; remove it"
        )

    nodes = [node for rule in cycle.rules for tree in rule.trees for node in walk(tree)]
    used = list(dict.fromkeys(node.name for node in nodes if isinstance(node, Name)))
    left_of_at = {n.arguments[0] for n in nodes if isinstance(n, Operation) and n.name == "@"}
    specs = {k: _spec_of_parameter(value, Name(k) in left_of_at) for k, value in settings.items()}
    traits = [key for key in species if key not in _NOT_TRAITS and not key.startswith("initial_")]
    if "file" in species:  # Any other name in the rules may come from the file's columns.
        unknown = [name for name in used if name not in specs and name not in cycle.stages]
        specs |= {k: _spec_of_parameter(None, True) for k in unknown if Name(k) in left_of_at}
        traits += [name for name in unknown if name not in (*specs, STRESS, *_NOT_TRAITS)]
    specs |= {key: Spec("trait", low=-LARGEST) for key in traits if key not in starts}
    specs["tolerance"] = Spec("trait", high=1)
    if STRESS in used and STRESS not in specs and "space" in document:
        specs[STRESS] = Spec("number", low=-1e300, high=1e300)  # A stress may be any finite number.
    return specs


def _spec_of_parameter(value: object, is_multiplied: bool) -> Spec:
    """Whether a key of [parameters] is a matrix, a trait or one number, from its value's form.

    `is_multiplied` says that a rule has the key on the left of `@`, so that it must be a matrix.
    """
    is_nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    is_column = isinstance(value, dict) and "column" in value
    if is_multiplied or is_nested or (isinstance(value, str | dict) and not is_column):
        return Spec("matrix", low=-LARGEST, is_needed=True)
    is_by_species = isinstance(value, list | dict)
    return Spec("trait" if is_by_species else "number", low=-LARGEST, is_setting=True)


def _check_formula(tree: Node, declaration: Declaration, may_vary: bool) -> None:
    """Raise `ExpressionError` for an unknown name, or for a matrix that is used as a number.

    Only a formula that `may_vary` can depend on densities and on stress.
    """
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
