from .agents import Perennial as Perennial
from .model import MeadowModel as MeadowModel
