from .model import Plant as Plant
from .model import ToleranceModel as ToleranceModel
