"""The key replicates = "auto".

With "auto", a command starts with the default number of replicates, and adds more until its answer
is clear or `most_replicates` is reached. A resolved scenario holds these two numbers instead of the
word.
"""

from seedrain.base.limits import MAX_AUTO_REPLICATES
from seedrain.scenarios.reading.schema import Top
from seedrain.scenarios.reading.source import Document, Source

_FIRST_BATCH = Top.model_fields["replicates"].default


def resolve_replicates(document: Document, source: Source) -> Document:
    """The scenario's tables, with `most_replicates` if, and only if, replicates were "auto"."""
    if document.get("replicates") == "auto":
        return {"most_replicates": MAX_AUTO_REPLICATES} | document | {"replicates": _FIRST_BATCH}
    if "most_replicates" in document:
        source.warn("key_unused", 'most_replicates has no effect unless replicates is "auto".')
        return {key: value for key, value in document.items() if key != "most_replicates"}
    return document


def with_auto_replicates(resolved: Document) -> Document:
    """A resolved scenario's tables with "auto" put back, so that they can be loaded again."""
    is_auto = "most_replicates" in resolved and resolved.get("replicates") == _FIRST_BATCH
    return resolved | {"replicates": "auto"} if is_auto else resolved
