"""Find a model by its name: it may ship with seedrain, be registered, or come from a package."""

import logging
from importlib import metadata

from seedrain.base.errors import refusal
from seedrain.base.optional_dask import show_dask
from seedrain.registry.model import Model
from seedrain.registry.shipped import SHIPPED

ENTRY_POINTS = "seedrain.models"
"""The group of entry points in which an installed package offers a model."""
MODELS: dict[str, Model] = {model.name: model for model in SHIPPED}

_log = logging.getLogger(__name__)


def register_model(model: Model, *, replace: bool = False) -> None:
    """Let scenarios name a model, under every command.

    An installed package can do the same with an entry point in the group `seedrain.models`.

    Args:
        model: Its parameters, equations and engines.
        replace: Let it take the place of another model of the same name.
    """
    if not isinstance(model, Model):
        raise refusal("register_model", f"{model!r:.80} is not a seedrain.Model; give one")
    if model.name == "own":
        raise refusal("register_model", 'the name "own" is kept for OwnModel; choose another')
    if MODELS.get(model.name, model) != model and not replace:
        problem = f'the name "{model.name}" is taken; choose another, or pass replace=True'
        raise refusal("register_model", problem)
    MODELS[model.name] = model


def find_model(name: str) -> Model | None:
    """The model of this name, or None. A package is imported only when its model is asked for."""
    entries = () if name in MODELS else metadata.entry_points(group=ENTRY_POINTS, name=name)
    if len(offers := sorted({entry.value for entry in entries})) > 1:
        problem = f"several packages offer it ({', '.join(offers)}); uninstall all but one"
        raise refusal(f'model "{name}"', problem)
    for entry in entries:
        _log.info("Loading the model %s from %s", name, entry.value)
        show_dask()  # We may have blocked the import of Dask, and the package may need it.
        try:
            model = entry.load()
        except Exception as error:
            problem = f"{entry.value} could not be loaded ({type(error).__name__}: {error})"
            raise refusal(f'model "{name}"', f"{problem}; install its package again") from error
        if not isinstance(model, Model) or model.name != name:
            problem = f"{entry.value} is not a seedrain.Model of this name"
            raise refusal(f'model "{name}"', f"{problem}; correct the package's entry point")
        register_model(model)
    return MODELS.get(name)


def model_names() -> list[str]:
    return list(dict.fromkeys([*MODELS, *sorted(metadata.entry_points(group=ENTRY_POINTS).names)]))
