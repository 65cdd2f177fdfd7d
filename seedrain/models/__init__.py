"""The public names for the models that a scenario can name. Their code is in `registry`."""

from seedrain.registry.lookup import MODELS
from seedrain.registry.model import ENGINES, Model

__all__ = ["ENGINES", "MODELS", "Model"]
