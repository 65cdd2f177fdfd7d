import numpy as np
import pytest

from abm.base.kernels import Kernel
from abm.base.setup import Space
from abm.machinery.convolution import Convolution
from abm.space.kernel_sums import spread, within_reach


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(
    "kernel",
    [
        *(Kernel("square", r) for r in (0, 1, 7, 12, 30, 61)),
        *(Kernel("gaussian", s) for s in (0.01, 0.6, 3, 30)),
        Kernel("exponential", 0.3),
        Kernel("exponential", 2),
        Kernel(),
    ],
)
def test_compiled_and_fourier_convolutions_match_plain_sums(kernel, wrap):
    space = Space(np.zeros((14, 23), dtype=np.int16), (kernel,), wrap)
    layer = np.random.default_rng(1).poisson(0.2, space.shape).astype(float)
    plain = spread(layer, kernel, space)
    assert Convolution(kernel, space)(layer) == pytest.approx(plain, abs=1e-14)
    cells, weights = within_reach((1, 22), kernel, space)
    assert layer.take(cells) @ weights == pytest.approx(plain[1, 22])


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize(("scale", "rows"), [(3.8, 90), (6, 17), (10, 203), (41.5, 150)])
def test_a_wide_gaussian_misplaces_under_a_millionth_of_its_weight(scale, rows, wrap):
    kernel = Kernel("gaussian", scale)
    space = Space(np.zeros((rows, 70), dtype=np.int16), (kernel,), wrap)
    convolve = Convolution(kernel, space)
    for origin in (0, 1, 7, rows // 2, rows - 1):
        layer, plain = np.zeros((2, rows, 70))
        layer[origin, 30] = 1
        np.put(plain, *within_reach((origin, 30), kernel, space))
        assert 0 < np.abs(convolve(layer) - plain).sum() < 1e-6
