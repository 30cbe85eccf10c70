import numpy as np
import pytest
from scipy import stats

from qiskit_paulilearn.postprocessing.bounds import joint_upper_bound


@pytest.mark.parametrize("terms", [1, 3, 15])
@pytest.mark.parametrize("unseen", [0.5, 3, 30])
@pytest.mark.parametrize("delta", [0.1, 1e-4])
def test_no_size_of_unseen_term_breaks_the_joint_bound(terms, unseen, delta):
    error = stats.chi(terms)
    bound = joint_upper_bound(error.median(), error.isf(delta / 3), unseen, delta)
    sizes = np.linspace(0, bound, 1000)
    worst = np.max(delta ** ((sizes / unseen) ** 2) * error.sf(bound - sizes))
    assert delta / 10 < worst <= delta
