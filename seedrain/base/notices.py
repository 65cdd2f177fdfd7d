"""What a command says while it works. Python prints it on standard error unless told otherwise."""

import logging
from collections.abc import Mapping
from pathlib import Path

LOGGER = logging.getLogger("seedrain")


def announce(text: str) -> None:
    LOGGER.warning(text)


def reuse_notice(reused: int, total: int, what: str) -> str:
    """`what` names the pieces of work, in the plural."""
    if reused == total:
        done = f"Reused all {what} ({total:,})"
    else:
        done = f"Reused {reused:,} of {total:,} {what}"
    return f"{done} from the output folder, made by the same scenario and code."


def replacement_notice(
    file: Path, theirs: Mapping[str, str], ours: Mapping[str, str], kept_in: Path | None
) -> str:
    from seedrain.base.provenance import differences  # The command line starts faster without it.

    made_by = differences(theirs, ours) if theirs else "an earlier seedrain"
    fate = f"It is kept in {kept_in}." if kept_in else "The new one is the same."
    return f"Replaced {file}, which came from other versions ({made_by}). {fate}"
