"""`new`: copy a ready scenario, which is one of the examples that come with seedrain."""

from pathlib import Path

from seedrain.base.errors import refusal, suggest
from seedrain.base.paths import expand
from seedrain.commands import options
from seedrain.scenarios.reading.catalogue import ready_scenarios


@options.documented  # adds each option's help to the docstring
def new(
    scenario: options.ReadyScenario = "trio",
    out: options.NewFile = None,
    *,
    force: options.Force = False,
) -> Path:
    """Write a commented copy of a ready scenario, for editing."""
    ready = ready_scenarios()
    if scenario not in ready:
        raise refusal(scenario, f"no ready scenario has this name. {suggest(scenario, ready)}")
    target = expand(out or "")  # "" is the current folder.
    if target.is_dir():
        target /= f"{scenario}.toml"
    if target.exists() and not force:
        raise refusal(target, "this file exists; choose another name, or use --force")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(ready[scenario].read_bytes())
    except OSError as error:
        raise refusal(target, f"cannot be written ({error.strerror}); choose another") from None
    return target
