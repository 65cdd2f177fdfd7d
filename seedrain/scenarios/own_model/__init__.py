"""Put anyone's Mesa model through the same checks."""

from seedrain.scenarios.own_model.building import OwnModelType, open_own
from seedrain.scenarios.own_model.declaration import OwnModel

__all__ = ["OwnModel", "OwnModelType", "open_own"]
