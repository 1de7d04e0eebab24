"""What either genetic search reports: how it went, and the best score for each cost."""

from typing import Any

import numpy as np

from calibration.search.cost import CHANNELS, FEATURES, MICROSECONDS
from calibration.search.genetic import SearchResult


def pareto_front(costs: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The indices of the subsets that score higher than every cheaper one, cheapest first."""
    scores = scores.round(4)
    order = np.lexsort((-scores, costs))
    return order[np.diff(np.maximum.accumulate(scores[order]), prepend=-np.inf) > 0]


def account_of(
    result: SearchResult, metric: str, prices: np.ndarray, scores: np.ndarray
) -> dict[str, Any]:
    """`Choice.account`. Its front is among subsets with `LiveCost`'s `prices`, and `scores`."""
    times = prices[:, MICROSECONDS].round(1)
    return {
        "metric": metric,
        "fitness": result.score,
        "history": result.history.round(5).tolist(),
        "n_evaluations": result.n_evaluations,
        "front": [
            {
                "features": int(prices[k, FEATURES]),
                "channels": int(prices[k, CHANNELS]),
                "microseconds": float(times[k]),
                "score": round(float(scores[k]), 4),
            }
            for k in pareto_front(times, scores)
        ],
    }
