"""`load`: open what `run` or `sweep` has stored."""

import os

from seedrain.base.paths import expand
from seedrain.commands.run.result import Result
from seedrain.commands.sweep.pair_result import open_sweep
from seedrain.commands.sweep.result import Sweep
from seedrain.storage.folder import RESULT
from seedrain.storage.netcdf import read_on_demand


def load(path: str | os.PathLike[str]) -> Result | Sweep:
    """Open a stored run or sweep.

    Args:
        path: Its result.nc, or the folder that holds that file.
    """
    path = expand(path)
    dataset = read_on_demand(path / RESULT if os.path.isdir(path) else path)
    if "sweep" in dataset.attrs:
        return open_sweep(dataset)
    with dataset:
        return Result(dataset.load())
