"""A callee that is only linked into its caller behaves as one that Numba has compiled whole."""

import gc

import numpy as np
import pytest

from onlinebci.compiled import ANY_SUM_ORDER, kernel


@kernel
def factorial(n):
    return n * factorial(n - 1) if n else 1


@kernel
def checked(n):
    if n < 0:
        raise ValueError(f"{n} is negative")
    return np.full(2, factorial(n))


@kernel
def outer(n):
    return checked(n) + checked(n=3)


def test_a_callee_may_recurse_allocate_and_raise():
    assert outer(4).tolist() == [30, 30]
    with pytest.raises(ValueError, match="-1 is negative"):
        outer(-1)
    assert factorial(5) == 120
    assert gc.isenabled()


@kernel
def there_and_back(small, large):
    return (small + large) - large


@kernel(fastmath=ANY_SUM_ORDER | {"nsz"})
def reordering(small, large):
    return there_and_back(small, large)


@kernel
def exact(small, large):
    return there_and_back(small, large)


def test_a_callee_rounds_as_its_caller_does_whichever_was_compiled_first():
    assert (reordering(1.0, 1e30), exact(1.0, 1e30)) == (1.0, 0.0)
