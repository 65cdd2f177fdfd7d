"""`list`: the ready scenarios, which are the examples that come with seedrain."""

import tomllib

from seedrain.scenarios.reading.catalogue import ready_scenarios


def list_scenarios() -> list[dict[str, str]]:
    """The name, model and description of each ready scenario."""
    rows = []
    for name, path in ready_scenarios().items():
        tables = tomllib.loads(path.read_text("utf-8"))
        rows.append({"name": name, "model": tables["model"], "description": tables["description"]})
    return sorted(rows, key=lambda row: (row["model"], row["name"]))
