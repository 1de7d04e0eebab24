"""Following a calibration's searches from outside, and asking them to stop."""

from collections.abc import Callable
from functools import partial


class Progress:
    """Shared by searches in several threads. Subclasses `show` it; anyone may set `stopping`.

    `generation` and `best` are those of the search that reported last.
    """

    def __init__(self) -> None:
        self.stopping = False
        self.generation, self.best = 0, float("nan")
        self._shares = [0.0]
        self._n_generations = 1

    @property
    def share_done(self) -> float:
        return sum(self._shares) / len(self._shares)

    def begin(self, n_searches: int, n_generations: int) -> None:
        self._shares, self._n_generations = [0.0] * n_searches, max(n_generations, 1)
        self.show()

    def reporter(self, search: int) -> Callable[[int, float], bool]:
        """The `on_generation` of one search."""
        return partial(self._advance, search)

    def finish(self, search: int) -> None:
        self._shares[search] = 1.0
        self.show()

    def show(self) -> None:
        """Called after each change."""

    def _advance(self, search: int, generation: int, best: float) -> bool:
        self._shares[search] = generation / self._n_generations
        self.generation, self.best = generation, best
        self.show()
        return self.stopping
