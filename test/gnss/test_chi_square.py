import numpy as np
import pytest
from scipy.special import chdtri, chndtrinc

from cmts_ros.gnss import chi_square


@pytest.mark.parametrize(("pfa", "pmd"), [(1e-12, 1e-12), (1e-12, 0.5), (0.001, 0.001), (0.99, 0.001)])
@pytest.mark.parametrize("dof", [[1], [2], [1, 2, 3, 10, 299, 300]])
def test_quantiles_agree_with_scipy_to_the_limits_of_the_settings(dof, pfa, pmd):
    limit = chi_square.threshold(np.array(dof), pfa)
    assert limit == pytest.approx(chdtri(dof, pfa), rel=1e-9)
    assert chi_square.noncentrality(np.array(dof), limit, pmd) == pytest.approx(chndtrinc(limit, dof, pmd))
