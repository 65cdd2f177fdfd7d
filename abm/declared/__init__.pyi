from .model import DeclaredCommunity as DeclaredCommunity
from .model import Organism as Organism
