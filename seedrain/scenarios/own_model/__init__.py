"""Let the commands run a user's own Mesa model, given as an `OwnModel`, in place of a scenario."""

from seedrain.scenarios.own_model.building import OwnModelType, open_own
from seedrain.scenarios.own_model.declaration import OwnModel

__all__ = ["OwnModel", "OwnModelType", "open_own"]
