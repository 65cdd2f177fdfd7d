"""Let figures draw each stage as a species, in results that report the stages separately."""

import xarray as xr

from seedrain.scenarios.scenario import stage_labels


def stages_as_species(dataset: xr.Dataset) -> xr.Dataset:
    """Merge the axes species and stage. Variables by species but not by stage are dropped."""
    if not {"stage_verdict", "stage_mean"} & dataset.data_vars.keys():
        return dataset
    flat = {
        name: (data.dims[:-1], data.values.reshape(*data.shape[:-2], -1), data.attrs)
        for name, data in dataset.items()
        if "stage" in data.dims
    }
    labels = stage_labels(dataset["species"].values.tolist(), dataset["stage"].values.tolist())
    return dataset.drop_dims(["species", "stage"]).assign(flat).assign_coords(species=list(labels))
