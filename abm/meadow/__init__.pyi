from .model import MeadowModel as MeadowModel
from .model import Perennial as Perennial
