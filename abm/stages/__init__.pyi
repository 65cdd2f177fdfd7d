from .model import Organism as Organism
from .model import StagesModel as StagesModel
