"""The equilibrium of Haegeman's Fig. 4 community, and the fluctuations around it."""

import numpy as np

EQUILIBRIUM = np.array([0.349022, 0.412744, 0.2])
SD = np.array([0.3186, 0.5945, 0.5310])  # times 1 / sqrt(sites)
BIAS = np.array([0.041, 0.910, -0.990])  # times 1 / sites
