import numpy as np
import pytest

from abm.convolution import Convolution
from abm.dispersal import Kernel
from abm.kernel_sums import spread, within_reach
from abm.setup import Space


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(
    "kernel", [Kernel("square", 1), Kernel("square", 30), Kernel("exponential", 2), Kernel()]
)
def test_compiled_and_fourier_convolutions_match_plain_sums(kernel, wrap):
    space = Space(np.zeros((14, 23), dtype=np.int16), (kernel,), wrap)
    layer = np.random.default_rng(1).poisson(0.2, space.shape).astype(float)
    plain = spread(layer, kernel, space)
    assert Convolution(kernel, space)(layer[None])[0] == pytest.approx(plain, abs=1e-14)
    cells, weights = within_reach((1, 22), kernel, space)
    assert layer.take(cells) @ weights == pytest.approx(plain[1, 22])
