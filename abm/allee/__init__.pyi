from .model import AlleeIndividual as AlleeIndividual
from .model import AlleeModel as AlleeModel
