"""Warnings, and what a command logs while it works."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, Self

LOGGER = logging.getLogger("seedrain")

Code = Literal[
    # Input
    "encoding_guessed",
    "layout_guessed",
    "column_guessed",
    "column_unused",
    "rows_unused",
    "joined_by_position",
    "names_matched",
    "nodata_guessed",
    "oblong_cells",
    "file_shadowed",
    "key_unused",
    "diagonal_replaced",
    "value_rounded",
    "unit_guessed",
    "value_unlikely",
    "seed_drawn",
    "stress_averaged",
    "scale_guessed",
    "years_repeated",
    "years_out_of_order",
    "years_shared",
    "years_assumed",
    # Runs
    "own_rules",
    "seed_unused",
    "model_ended",
    "runs_stopped",
    "mean_field_stopped",
    "probability_capped",
    "ceiling_reached",
    "point_failed",
    "work_reused",
    "result_replaced",
    "waiting_for_workers",
    # Analyses
    "leaping",
    "rungs_dropped",
    "map_left_out",
    "out_of_range",
    "time_left_out",
    "variance_left_out",
    "low_power",
    "reference_excluded",
    "threshold_cramped",
    "residents_unsettled",
    "lines_undecided",
    "other_invader",
    "species_returns",
    "rarity_not_decisive",
    "mixing_assumed",
    "analysis_left_out",
    "answers_disagree",
    "numerical_failure",
    "unknown",
]
"""docs/warnings.md gives the meaning of each. A released code never changes."""


class Notice(str):
    """A warning. Its text is for people, and may be reworded; programs test its `code`.

    Args:
        code: The kind of warning.
        text: What to tell the reader.
    """

    code: Code

    def __new__(cls, code: Code, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[Code, str]]:
        return type(self), (self.code, str(self))


def as_json(warnings: Iterable[Notice]) -> dict[str, list[str]]:
    """The two lists in which warnings are stored and printed."""
    listed = list(warnings)
    return {"warnings": list(map(str, listed)), "warning_codes": [w.code for w in listed]}


def from_json(texts: list[str], codes: list[Code] | None) -> list[Notice]:
    """Stored warnings as notices. Results of version 0.1.0 have no codes, and get "unknown"."""
    return [Notice(codes[n] if codes else "unknown", text) for n, text in enumerate(texts)]


def announce(notice: Notice) -> None:
    """Log a warning. Python prints it on standard error, unless logging is set up otherwise."""
    LOGGER.warning(notice, extra={"code": notice.code})


def reuse_notice(reused: int, total: int, what: str) -> Notice:
    """Say that finished work was reused. `what` names the tasks, in the plural."""
    work = f"all {what} ({total:,})" if reused == total else f"{reused:,} of {total:,} {what}"
    text = f"Reused {work} from the output folder, made by the same scenario and code."
    return Notice("work_reused", text)


def replacement_notice(
    file: Path, theirs: Mapping[str, str], ours: Mapping[str, str], kept_in: Path | None
) -> Notice:
    """Say that a result made by the versions `theirs` was replaced by one made by `ours`."""
    from seedrain.base.provenance import differences  # The command line starts faster without it.

    made_by = differences(theirs, ours) if theirs else "an earlier seedrain"
    fate = f"It is kept in {kept_in}." if kept_in else "The new one is the same."
    text = f"Replaced {file}, which came from other versions ({made_by}). {fate}"
    return Notice("result_replaced", text)
