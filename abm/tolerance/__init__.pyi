from .agents import Plant as Plant
from .model import ToleranceModel as ToleranceModel
