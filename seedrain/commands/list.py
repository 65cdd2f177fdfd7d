"""`list`: the ready scenarios."""

import tomllib

from seedrain.scenarios.reading.catalogue import ready_scenarios


def list_scenarios() -> list[dict[str, str]]:
    """The name, model and description of each ready scenario."""
    documents = {
        name: tomllib.loads(path.read_text("utf-8")) for name, path in ready_scenarios().items()
    }
    rows = [
        {"name": name, "model": document["model"], "description": document["description"]}
        for name, document in documents.items()
    ]
    return sorted(rows, key=lambda row: (row["model"], row["name"]))
