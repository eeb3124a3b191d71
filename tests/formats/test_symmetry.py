import numpy as np
import pytest

from lhac_cli.errors import InputError
from lhac_cli.formats.matrix import read_matrix


def covariance(size):
    return np.cov(np.random.default_rng(0).normal(size=(size, 2 * size)))


@pytest.mark.parametrize(
    ("style", "noise"), [("%.18e", 1e-15), ("%.9g", 1e-7), ("%.4f", 1e-5), ("%.3g", 1e-7)]
)
def test_asymmetry_from_rounding_or_printing_is_averaged(saved, style, noise):
    matrix = covariance(300) * (1 + noise * np.random.default_rng(1).uniform(size=(300, 300)))
    matrix[0, 1], matrix[1, 0] = 0.1235 * (1 - noise), 0.1235 * (1 + noise)
    path = saved(np.savetxt, matrix, style)
    printed = np.loadtxt(path)
    assert not np.array_equal(printed, printed.T)
    assert np.array_equal(read_matrix(path).values, (printed + printed.T) / 2)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_real_asymmetry_is_refused_naming_the_worst_pair(saved, scale):
    matrix = covariance(300)
    matrix[1, 2] += 1e-4
    matrix[290, 280] += 1e-3
    with pytest.raises(InputError, match=r"not symmetric: entry \(281, 291\) is .* \(291, 281\)"):
        read_matrix(saved(np.save, scale * matrix))


@pytest.mark.parametrize(
    "text", ["1,0.5\n0.4,1", "100,1\n2,100", "1,0.5012\n0.5015,1", "1,inf\n2,1"]
)
def test_a_slip_in_short_numbers_is_not_taken_for_rounding(write, text):
    with pytest.raises(InputError, match="not symmetric"):
        read_matrix(write(text), allow_inf=True)
