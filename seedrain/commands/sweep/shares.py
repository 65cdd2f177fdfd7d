"""The share of a design's rows that has each outcome."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.base.fields import Array
from seedrain.analysis.varying.design import POINT
from seedrain.commands.sweep.storage import FAILED, NOT_RUN, OWN_PERSISTS, STOPPED
from seedrain.statistics.intervals import share_bounds, share_text

VERDICT, MEAN_FIELD, INDIVIDUALS = "verdict", "mean field", "individuals"
COLUMNS = ["of", "outcome", "share", "low", "high"]
_MOST_SAID = 4


@dataclass(frozen=True)
class Tally:
    """The rows with each outcome, and the number of independent trials that they are worth."""

    of: str
    rows: Mapping[str, float]
    trials: int


def share_table(
    dataset: xr.Dataset, keys: list[str], tallies: Callable[[xr.Dataset], Iterable[Tally]]
) -> pd.DataFrame:
    """Each combination of the other `keys` is counted apart: they are treatments, not draws."""
    others, rows = [key for key in keys if key != POINT], []
    for place in np.ndindex(*(dataset.sizes[key] for key in others)):
        data = dataset.isel(dict(zip(others, place, strict=True)))
        where = [data[key].item() for key in others]
        for tally in tallies(data):
            for outcome, count in sorted(tally.rows.items(), key=lambda item: -item[1]):
                share = min(round(count / dataset.sizes[POINT], 12), 1)
                low, high = share_bounds(share * tally.trials, 0, tally.trials)
                rows.append([*where, tally.of, outcome, share, float(low), float(high)])
    return pd.DataFrame(rows, columns=[*others, *COLUMNS])


def run_tallies(data: xr.Dataset) -> Iterator[Tally]:
    """The verdicts, and which species are left at the end on each side."""
    verdicts = data["verdict"].values
    # In one draw of the years, all rows may have one fate: they are then worth a single trial.
    rows = 1 if is_flagged(data, "one_draw") else len(verdicts)
    yield Tally(VERDICT, Counter(verdicts.tolist()), rows)
    if OWN_PERSISTS in data:
        yield _of_replicates(MEAN_FIELD, data, data[OWN_PERSISTS].values, rows)
    else:
        persists = np.nan_to_num(data["mean_field_persists"].values, nan=STOPPED).astype(np.int8)
        persists[(data["alive"].values == NOT_RUN).all(axis=1)] = NOT_RUN
        yield replace(_of_replicates(MEAN_FIELD, data, persists[:, None], rows), trials=rows)
    yield _of_replicates(INDIVIDUALS, data, data["alive"].values, rows)


def is_flagged(data: xr.Dataset, flag: str) -> bool:
    """At any point. Results of earlier versions lack some flags."""
    return flag in data and bool(data[flag].any())


def _of_replicates(of: str, data: xr.Dataset, alive_by_row: Array, most_trials: int) -> Tally:
    """From (row, replicate, species). Each row counts once, split among its replicates.

    All rows share their random numbers, so more rows do not make up for few replicates.
    """
    has_run, names = data["verdict"].values != FAILED, data["species"].values
    found, trials = dict[str, float](), most_trials
    for alive in alive_by_row[has_run]:
        is_here = (alive != NOT_RUN).any(axis=0)
        alive = alive[(alive != NOT_RUN).any(axis=1)][:, is_here]
        trials = min(trials, len(alive))
        for pattern, count in Counter(map(bytes, alive)).items():
            outcome = _survivors(np.frombuffer(pattern, np.int8), names[is_here])
            found[outcome] = found.get(outcome, 0) + count / len(alive)
    if failed := int((~has_run).sum()):
        found[FAILED] = failed
    return Tally(of, found, trials)


def _survivors(alive: Array, names: Array) -> str:
    if (alive == STOPPED).any():
        return "stopped early"
    if alive.all() or not alive.any():
        return "all persist" if alive.any() else "none persists"
    if 2 * alive.sum() > len(alive):
        return f"all but {', '.join(names[alive == 0])}"
    return f"only {', '.join(names[alive == 1])}"


def in_words(shares: pd.DataFrame, subjects: Mapping[str, str], is_one_draw: bool = False) -> str:
    """A sentence for each subject, which is introduced by the words given for it."""
    others = list(shares.columns[: -len(COLUMNS)])
    groups = list(shares[shares["of"].isin(subjects)].groupby([*others, "of"], sort=False))
    sentences = []
    for (*values, of), group in groups[:_MOST_SAID]:
        parts = [
            f"{row.outcome}, {share_text(row.share)} ({row.low:.3g} to {share_text(row.high)})"
            for row in group.head(_MOST_SAID).itertuples()
        ]
        parts += [f"and {len(group) - _MOST_SAID:,} rarer outcomes"] * (len(group) > _MOST_SAID)
        where = "".join(f", at {k} = {v}" for k, v in zip(others, values, strict=True))
        sentences.append(f"{subjects[of]}{where}: {'; '.join(parts)}.")
    sentences += ["The table has the rest."] * (len(groups) > _MOST_SAID)
    rows = "one trial, since they share their years" if is_one_draw else "independent draws"
    return " ".join([*sentences, f"The 95% intervals take the rows as {rows}."])
