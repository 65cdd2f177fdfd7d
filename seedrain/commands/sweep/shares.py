"""Count how often each outcome occurs in a design (a table of parameter sets), and describe it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.base.fields import Array
from seedrain.analysis.varying.design import POINT
from seedrain.commands.sweep.storage import FAILED, NOT_RUN, OWN_PERSISTS, STOPPED
from seedrain.report.text import count_of
from seedrain.statistics.intervals import proportion_interval, share_text
from seedrain.storage.netcdf import stored_warnings

VERDICT, MEAN_FIELD, INDIVIDUALS = "verdict", "mean field", "individuals"
COLUMNS = ["of", "outcome", "share", "low", "high"]
MAX_IN_SENTENCE = 4
"""A sentence gives this many groups, and this many outcomes of each. The table has all."""


@dataclass(frozen=True)
class OutcomeCounts:
    of: str
    """Whose outcomes these are, such as "individuals" or a pair of species."""
    rows: Mapping[str, float]
    """The number of rows with each outcome."""
    trials: int
    """The number of independent trials that all rows are worth, which sets the interval."""


def share_table(
    dataset: xr.Dataset,
    keys: list[str],
    count_outcomes: Callable[[xr.Dataset], Iterable[OutcomeCounts]],
) -> pd.DataFrame:
    """Return a row per outcome, separately for each combination of the other swept `keys`."""
    others, rows = [key for key in keys if key != POINT], []
    for place in np.ndindex(*(dataset.sizes[key] for key in others)):
        data = dataset.isel(dict(zip(others, place, strict=True)))
        where = [data[key].item() for key in others]
        for counts in count_outcomes(data):
            for outcome, count in sorted(counts.rows.items(), key=lambda item: -item[1]):
                share = min(round(count / dataset.sizes[POINT], 12), 1)
                # The 0 is the number of trials whose outcome is unknown.
                low, high = proportion_interval(share * counts.trials, 0, counts.trials)
                rows.append([*where, counts.of, outcome, share, float(low), float(high)])
    return pd.DataFrame(rows, columns=[*others, *COLUMNS])


def counts_of_runs(data: xr.Dataset) -> Iterator[OutcomeCounts]:
    """Count the verdicts, and the species left at the end in the mean field and the runs."""
    verdicts = data["verdict"].values
    # If all rows meet the same random years, one bad year may decide all. They count as one trial.
    rows = 1 if is_flagged(data, "one_draw") else len(verdicts)
    yield OutcomeCounts(VERDICT, Counter(verdicts.tolist()), rows)
    if OWN_PERSISTS in data:  # Each replicate has its own random years, and own mean field.
        yield _count_survivors(MEAN_FIELD, data, data[OWN_PERSISTS].values, rows)
    else:
        persists = np.nan_to_num(data["mean_field_persists"].values, nan=STOPPED).astype(np.int8)
        persists[(data["alive"].values == NOT_RUN).all(axis=1)] = NOT_RUN
        yield replace(_count_survivors(MEAN_FIELD, data, persists[:, None], rows), trials=rows)
    yield _count_survivors(INDIVIDUALS, data, data["alive"].values, rows)


def is_flagged(data: xr.Dataset, flag: str) -> bool:
    """Whether any point has this flag. Results of earlier versions lack some flags."""
    return flag in data and bool(data[flag].any())


def assumes_mixing(data: xr.Dataset) -> bool:
    """Whether the scenario has a map that its equations leave out."""
    is_warned = any(warning.code == "mixing_assumed" for warning in stored_warnings(data))
    return is_warned or is_flagged(data, "assumes_mixing")


def _count_survivors(
    of: str, data: xr.Dataset, alive_by_row: Array, max_trials: int
) -> OutcomeCounts:
    """`alive_by_row` is (row, replicate, species). Each row counts once, split among replicates.

    Its values are 1 (alive), 0 (lost), NOT_RUN or STOPPED. All rows share their random numbers, so
    the number of trials is at most the number of replicates.
    """
    has_run, names = data["verdict"].values != FAILED, data["species"].values
    found, trials = defaultdict[str, float](float), max_trials
    for alive in alive_by_row[has_run]:
        is_here = (alive != NOT_RUN).any(axis=0)
        alive = alive[(alive != NOT_RUN).any(axis=1)][:, is_here]
        trials = min(trials, len(alive))
        for pattern, count in Counter(map(bytes, alive)).items():
            outcome = _outcome_name(np.frombuffer(pattern, np.int8), names[is_here])
            found[outcome] += count / len(alive)
    if failed := int((~has_run).sum()):
        found[FAILED] = failed
    return OutcomeCounts(of, found, trials)


def _outcome_name(alive: Array, names: Array) -> str:
    if (alive == STOPPED).any():
        return "stopped early"
    if alive.all() or not alive.any():
        return "all persist" if alive.any() else "none persists"
    if 2 * alive.sum() > len(alive):
        return f"all but {', '.join(names[alive == 0])}"
    return f"only {', '.join(names[alive == 1])}"


def shares_in_words(
    shares: pd.DataFrame, subjects: Mapping[str, str], is_one_draw: bool = False
) -> str:
    """Write a sentence for each value of the column `of`. `subjects` gives its opening words."""
    others = list(shares.columns[: -len(COLUMNS)])
    groups = list(shares[shares["of"].isin(subjects)].groupby([*others, "of"], sort=False))
    sentences = []
    for (*values, of), group in groups[:MAX_IN_SENTENCE]:
        parts = [
            f"{row.outcome}, {share_text(row.share)} ({row.low:.3g} to {share_text(row.high)})"
            for row in group.head(MAX_IN_SENTENCE).itertuples()
        ]
        if len(group) > MAX_IN_SENTENCE:
            parts.append(f"and {count_of(len(group) - MAX_IN_SENTENCE, 'rarer outcome')}")
        where = "".join(f", at {k} = {v}" for k, v in zip(others, values, strict=True))
        sentences.append(f"{subjects[of]}{where}: {'; '.join(parts)}.")
    if len(groups) > MAX_IN_SENTENCE:
        sentences.append("The table has the rest.")
    rows = "one trial, since they share their years" if is_one_draw else "independent draws"
    return " ".join([*sentences, f"The 95% intervals take the rows as {rows}."])
