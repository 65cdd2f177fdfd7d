from .model import SublinearIndividual as SublinearIndividual
from .model import SublinearModel as SublinearModel
