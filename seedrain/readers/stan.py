"""Find the posterior draws in a CSV file from Stan, to use them as sets of parameter values.

Such a file may also hold warm-up iterations, and only its comment lines show which rows those are.
"""

import math
import re
from collections.abc import Sequence

from seedrain.readers.sheets import Row, Sheet

_COMMENT = re.compile(r"#($|[\s#])")
_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")
_END_OF_WARM_UP = "Adaptation terminated"
_END_OF_CHAIN = "Elapsed Time"


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0]))


def is_from_stan(sheet: Sheet) -> bool:
    comments = list(filter(is_comment, sheet.rows))
    marks = (_END_OF_WARM_UP, _END_OF_CHAIN)
    has_marks = any(_is_comment_with(row, mark) for row in comments for mark in marks)
    settings = _settings(comments)
    has_settings = "stan_version_major" in settings or "save_warmup" in settings
    return has_marks or has_settings or settings.get("method") == "variational"


def stan_draws(sheet: Sheet, header: Row) -> list[Row]:
    """The rows that are draws from the posterior, in a file of one chain or of several."""
    draws: list[Row] = []
    skipped: list[Row] = []
    settings: dict[str, str] = {}
    for chain in _chains(sheet, header):
        settings |= _settings(chain)
        rows = [row for row in chain if _is_data(row, header)]
        count = _rows_before_the_draws(sheet, chain, rows, settings)
        skipped += rows[:count]
        draws += rows[count:]
    what = "Stan's warm-up"
    if settings.get("method") == "variational":
        what = "the mean of Stan's approximation"
    if skipped and not draws:
        problem = f"every row is {what}; let Stan finish, so that the file has draws"
        raise sheet.refusal(skipped[-1], problem)
    if skipped:
        text = f"{len(skipped):,} of its rows were left out as {what}, and {len(draws):,} are used"
        sheet.warn("rows_unused", text)
    return draws


def _is_comment_with(row: Row, words: str) -> bool:
    return row.cells[0].startswith("#") and words in " ".join(row.cells)


def _is_data(row: Row, header: Row) -> bool:
    return row.line > header.line and not row.cells[0].startswith("#") and row.cells != header.cells


def _settings(rows: Sequence[Row]) -> dict[str, str]:
    """Stan's settings. CmdStan writes "# thin = 1 (Default)", and RStan "# thin=1"."""
    found = (_SETTING.match(" ".join(row.cells)) for row in rows)
    return {match[1]: match[2].lower() for match in found if match}


def _chains(sheet: Sheet, header: Row) -> list[list[Row]]:
    """The rows of each chain. A chain ends at "Elapsed Time", new settings or a new header."""
    chains: list[list[Row]] = [[]]
    has_data = False
    for row in sheet.rows:
        is_boundary = (
            _is_comment_with(row, _END_OF_CHAIN) or row.cells == header.cells or _settings([row])
        )
        if has_data and is_boundary:
            chains.append([])
            has_data = False
        chains[-1].append(row)
        has_data |= _is_data(row, header)
    return chains


def _rows_before_the_draws(
    sheet: Sheet, chain: list[Row], rows: list[Row], settings: dict[str, str]
) -> int:
    """How many of a chain's `rows` are warm-up, by "Adaptation terminated" or by the settings."""
    ends = [row for row in chain if _is_comment_with(row, _END_OF_WARM_UP)]
    if len(ends) > 1:
        problem = "a second warm-up ends here, and nothing shows where it began"
        raise sheet.refusal(ends[1], f"{problem}; join the chains' files whole, with their headers")
    if ends:
        return sum(row.line < ends[0].line for row in rows)
    if settings.get("method") == "variational":
        return 1  # The first row is the mean of the approximation.
    is_saved = settings.get("save_warmup") in ("1", "true")
    if not is_saved or settings.get("algorithm") == "fixed_param":  # This sampler has no warm-up.
        return 0
    counts = {key: int(value) for key, value in settings.items() if value.isdecimal()}
    warm_up, thin = counts.get("num_warmup", counts.get("warmup")), counts.get("thin") or 1
    if warm_up is None:
        problem = "the warm-up was saved, and nothing shows where it ends"
        raise sheet.refusal(chain[0], f'{problem}; put the line "# {_END_OF_WARM_UP}" after it')
    return math.ceil(warm_up / thin)
