"""Read and check one of the [[rules]] of a declared model (a life cycle written by the user).

A rule says that an individual of stage `who` either `becomes` another stage or `bears` young.
A rule without `who` is immigration.
"""

from meanfield.declared.expressions import ExpressionError, Node, parse
from meanfield.declared.parameters import DEAD, Rule
from seedrain.base.errors import InputError, suggest
from seedrain.scenarios.reading.schema import RuleTable
from seedrain.scenarios.reading.schema import parse as parse_table
from seedrain.scenarios.reading.source import Source

AMOUNTS = ("chance", "probability", "mean", "rate")
"""The keys that say how often a rule acts. Each rule has exactly one of them."""


def read_rule(
    value: object, number: int, stages: tuple[str, ...], continuous: bool, source: Source
) -> Rule:
    place = f"rule {number}"
    table = parse_table(RuleTable, value, source, place)
    if (table.becomes is None) == (table.bears is None):
        raise source.refusal(place, "say what happens; give either becomes or bears")
    if table.becomes is not None and table.who is None:
        raise source.refusal(f"{place}.who", "this key is missing; name the stage that changes")
    bears, wanted = table.bears is not None, _amount_key(table, continuous, place, source)

    def stage(key: str) -> int:
        name = getattr(table, key)
        known = [*stages, "dead"] if key == "becomes" else stages
        if name not in known:
            raise source.refusal(f"{place}.{key}", f"unknown stage. {suggest(name, known)}")
        return DEAD if name == "dead" else stages.index(name)

    def formula(key: str) -> Node:
        text = getattr(table, key)
        if type(text) not in (str, int, float):
            raise source.refusal(f"{place}.{key}", "give a number, or a formula in quotes")
        try:
            return parse(str(text))
        except ExpressionError as error:
            raise formula_refusal(source, f"{place}.{key}", str(text), error) from None

    return Rule(
        number,
        None if table.who is None else stage("who"),
        stage("bears" if bears else "becomes"),
        bears,
        formula(wanted),
        " ".join(str(getattr(table, wanted)).split()),  # the formula as text
        table.phase or 1,
        None if table.dispersion is None else formula("dispersion"),
        None if table.count is None else formula("count"),
    )


def _amount_key(table: RuleTable, continuous: bool, place: str, source: Source) -> str:
    """Which of `AMOUNTS` this kind of rule takes. Keys that it does not take are refused."""
    bears, allowed = table.bears is not None, {"who", "becomes", "bears"}
    if continuous:
        wanted = "rate"
        allowed |= {wanted, "count"} if bears else {wanted}
    elif bears:
        wanted = "mean"
        allowed |= {wanted, "phase", "dispersion"} if table.who else {wanted, "phase"}
    else:
        is_spelled_out = table.chance is None and table.probability is not None
        wanted = "probability" if is_spelled_out else "chance"
        allowed |= {wanted, "phase"}
    clock = "in continuous time" if continuous else "in steps"
    what = "immigration" if table.who is None else "bears" if bears else "becomes"
    for key in sorted(table.model_fields_set - allowed):
        remedy = f"write {wanted}" if key in AMOUNTS and not getattr(table, wanted) else "remove it"
        raise source.refusal(f"{place}.{key}", f"{clock}, {what} takes no {key}; {remedy}")
    if getattr(table, wanted) is None:
        raise source.refusal(f"{place}.{wanted}", "this key is missing; give a number or a formula")
    return wanted


def formula_refusal(source: Source, key: str, text: str, error: ExpressionError) -> InputError:
    """The error for the formula `text`. It quotes the mistake, and marks it with >>>."""
    shown = "".join(c if c.isprintable() else " " for c in text[:600])
    before, after = shown[max(0, error.place - 40) : error.place], shown[error.place :][:40]
    where = f'at character {error.place + 1} of "{before} >>>{after}"'
    return source.refusal(key, f"{where}, {error.problem}")
