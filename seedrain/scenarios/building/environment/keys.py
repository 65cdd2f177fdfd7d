"""Find the trait or parameter that a type of year or a noise names, and check that it may vary."""

from dataclasses import dataclass
from typing import NamedTuple

from meanfield.base.fields import Parameters, Spec
from seedrain.base.errors import suggest
from seedrain.registry.model import Model
from seedrain.scenarios.reading.entries import BY_INDEX, dotted_key, entry_numbers
from seedrain.scenarios.reading.source import Document, Source
from seedrain.scenarios.resolving.species import Species

_FIXES_HABITATS = "this lays out the habitats, which are the same in all years"


class Key(NamedTuple):
    """A parsed key. species.fecundity.oak has table "species", name "fecundity", entry ["oak"]."""

    table: str
    name: str
    entry: list[str]
    spec: Spec

    @property
    def full(self) -> str:
        return f"{self.table}.{self.name}"


@dataclass(frozen=True)
class Community:
    """The scenario without its environment.

    `document` is the scenario as it was written, and `resolved` has all its values written out.
    """

    model: Model
    species: Species
    parameters: Parameters
    document: Document
    resolved: Document
    source: Source

    def key(self, text: str, place: str) -> Key:
        """Parse a dotted key, and refuse it if it cannot vary. `place` is for error messages."""
        model, source = self.model, self.source
        table, word, *entry = [*dotted_key(text).split("."), ""]
        every_key = [
            Key(table_name, name, entry[:-1], spec)
            for table_name, specs in (("species", model.traits), ("parameters", model.settings))
            for name, spec in specs.items()
        ]
        found = [key for key in every_key if (word or table) in (key.name, *key.spec.symbols)]
        if not (key := next((key for key in found if key.table == table), None)):
            known = [key.full for key in every_key if not self.why_fixed(key.name)]
            remedy = f"Write {found[0].full}" if found else suggest(text, known)
            problem = f'"{text}" is no trait or parameter of this model'
            raise source.refusal(place, f"{problem}. {remedy}")
        if reason := self.why_fixed(key.name):
            raise source.refusal(place, f"{key.full} cannot differ between years: {reason}")
        return key

    def index_of(self, name: str, entry: list[str], place: str) -> tuple[int, ...]:
        """The array index for an `entry` of the key `name`. `place` is for error messages."""
        names, spec = self.species.names, (self.model.traits | self.model.settings)[name]
        if spec.kind == "array":  # Its first index is a species, and any others are habitats.
            entry = [*entry[:1], *(BY_INDEX + part.removeprefix(BY_INDEX) for part in entry[1:])]
        return tuple(entry_numbers(place, entry, names, self.source))

    def why_fixed(self, name: str) -> str | None:
        """Why this key cannot differ between years, and what to do instead; None if it can."""
        model, has_map = self.model, "space" in self.document
        if name in model.initial:
            return "it holds only at the start; use [[introductions]]"
        if name in ("habitats", "stress_limit") or (name == "tolerance" and model.on_sites):
            other = "habitat_fecundity" if "habitat_fecundity" in model.settings else "a vital rate"
            return f"{_FIXES_HABITATS}; vary {other} instead"
        if has_map and (name == "tolerance" or (name == "stress" and model.is_declared)):
            return f"on a map, {_FIXES_HABITATS}; vary a vital rate instead"
        if name not in model.parameters.specs():
            return "this model does not use it; remove it"
        if model.parameters.specs()[name].kind == "choice":
            return "it is an option, and not a number; vary a trait or a rate instead"
        if self.parameters.value(name) is None:
            return "the scenario itself gives it no finite value; give one there too"
        return None
