from .base.engine import Engine as Engine
from .base.setup import Setup as Setup
from .mesa_base.birth_death import BirthDeathCommunity as BirthDeathCommunity
from .mesa_base.birth_death import Breeder as Breeder
from .mesa_base.cells import CellCommunity as CellCommunity
from .mesa_base.community import Community as Community
from .mesa_base.community import Individual as Individual
from .mesa_base.sites import SiteCommunity as SiteCommunity
