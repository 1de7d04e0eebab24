"""Autoregressive coefficients of the demeaned span, by the modified covariance method.

That is least squares on the forward and the backward prediction together. Part k is the weight
of the sample k + 1 steps back. Params: (order,).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.features.description import Feature
from onlinebci.features.families._checks import require_span, whole
from onlinebci.features.family import POWER_FLOOR, Context, Setup, measurement

_RIDGE = 1e-10  # of the signal's energy; a pure tone leaves the equations singular


@dataclass(frozen=True)
class Settings:
    order: PositiveInt = 9


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for signal in context.signals():
        for k in range(settings.order):
            yield context.feature(f"AR{k + 1}", signal, params=[settings.order], part=k)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    (wanted,) = params
    order = whole(wanted, 1, 100, "order")
    require_span(n_samples, 2 * order + 1)
    n_products = (order + 1) ** 2
    return Setup(n_values=order, n_scratch=n_samples + n_products, effort=1 + 0.1 * n_products)


@kernel(fastmath=ANY_SUM_ORDER)
def _lagged_products(x: np.ndarray, order: int, products: np.ndarray) -> None:
    """Fill the flat (order + 1, order + 1) sums of products, forward plus backward."""
    size, n = order + 1, len(x) - order
    for i in range(size):
        for j in range(i + 1):
            first, second, total = x[i:], x[j:], 0.0
            for t in range(n):
                total += first[t] * second[t]
            products[i * size + j] = products[j * size + i] = total
    for k in range((len(products) + 1) // 2):
        products[k] = products[-1 - k] = products[k] + products[-1 - k]


@kernel
def _solve(products: np.ndarray, out: np.ndarray) -> None:
    """Gauss-Jordan elimination of rows 1 and on, whose column 0 is the right-hand side."""
    size = len(out) + 1
    ridge = _RIDGE * products[0] + POWER_FLOOR
    for k in range(1, size):
        products[k * size + k] += ridge
    for k in range(1, size):
        for row in range(1, size):
            if row != k:
                factor = products[row * size + k] / products[k * size + k]
                for column in range(size):
                    products[row * size + column] -= factor * products[k * size + column]
    for k in range(1, size):
        out[k - 1] = products[k * size] / products[k * size + k]


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    n, order, mean = len(x), len(out), x.mean()
    for t in range(n):
        scratch[t] = x[t] - mean
    products = scratch[n : n + (order + 1) ** 2]
    _lagged_products(scratch[:n], order, products)
    _solve(products, out)
