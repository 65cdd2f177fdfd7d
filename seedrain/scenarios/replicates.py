"""A resolved scenario holds "auto" as the number of its first look, with `most_replicates`."""

from seedrain.base.limits import MOST_TO_SETTLE
from seedrain.base.notices import Notice
from seedrain.scenarios.schema import Top
from seedrain.scenarios.source import Document, Source

_FIRST_LOOK = Top.model_fields["replicates"].default


def resolve_replicates(document: Document, source: Source) -> Document:
    """Afterwards `most_replicates` is there if, and only if, the replicates are "auto"."""
    if document.get("replicates") == "auto":
        return {"most_replicates": MOST_TO_SETTLE} | document | {"replicates": _FIRST_LOOK}
    if "most_replicates" in document:
        text = 'most_replicates has no effect unless replicates is "auto".'
        source.warnings.append(Notice("key_unused", text))
        return {key: value for key, value in document.items() if key != "most_replicates"}
    return document


def as_asked_for(resolved: Document) -> Document:
    """With "auto" put back, so that the scenario can be resolved again."""
    is_auto = "most_replicates" in resolved and resolved.get("replicates") == _FIRST_LOOK
    return resolved | {"replicates": "auto"} if is_auto else resolved
