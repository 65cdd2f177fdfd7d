from .agents import Organism as Organism
from .model import DeclaredCommunity as DeclaredCommunity
