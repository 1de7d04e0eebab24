"""When samples will come, whether the decoder keeps up, and whether they come at their rate."""

import math
from collections import deque

import numpy as np

PULL_SECONDS = 0.1  # the longest sleep, and so how soon a silence or a request to stop is noticed

_MOST_WAIT = 0.5  # seconds that a sample may wait in the queue
_FRESH = 0.1  # seconds of the backlog that are still decoded when catching up
_MOST_PATIENCE = 2.0  # tuned by eye: seconds to gain `_FRESH`, or the stamps are simply late
_BATCH_SECONDS = 0.02  # of work between two looks at the backlog
_LEAD = 0.0008  # seconds; a timer wakes some tenths of a millisecond late
_LAGS_KEPT = 8
_RATE_SECONDS = 2.0
_RATE_TOLERANCE = 0.1


class Alarm:
    """Rings just before a hop's last sample is expected.

    After a long sleep the core is slow to wake and its caches are cold. Waking early pays for both
    while nothing waits, and the samples that have come by then can be filtered in advance.
    """

    def __init__(self) -> None:
        self._lags: deque[float] = deque(maxlen=_LAGS_KEPT)
        self._rings_at = -math.inf

    def set(self, newest: float, woke: float, due_in_seconds: float) -> None:
        """After a hop whose last sample had the stamp `newest`, and was pulled at `woke`."""
        self._lags.append(woke - newest)
        self._rings_at = newest + min(self._lags) + due_in_seconds - _LEAD

    def nap(self, now: float) -> float | None:
        """Seconds until it rings, once; None unless one pull can wait for that."""
        if not _LEAD < (left := self._rings_at - now) < PULL_SECONDS:
            return None
        self._rings_at = -math.inf
        return left


class Backlog:
    """Keeps the age of the outputs bounded, by saying which to skip. Times are in seconds.

    Stamps alone would not do: a large chunk, or a sender that is late on its own schedule, looks
    old although nothing has waited. So the decoder is `behind` only when samples have really
    waited: in the queue, while this process was frozen, or during a stall. The stamps then say
    how much to skip, until the data are fresh or it is plain that they get no fresher.

    Attributes:
        batch: How many waiting samples to take at once.
    """

    def __init__(self) -> None:
        self.behind = False
        self.batch = 0
        self._woke = math.inf
        self._counted_at = math.inf
        self._counted = 0  # samples that were waiting at `_counted_at`, and still are
        self._usual_lag = -math.inf  # of the stamps, when nothing waits
        self._progress = math.inf, math.inf  # when catching up last gained ground, and the age then

    def fall_behind(self) -> None:
        if not self.behind:
            self.behind, self._progress = True, (math.inf, math.inf)

    def n_stale(self, stamps: np.ndarray, woke: float, offset: float) -> int:
        """How many of the first samples pulled at `woke` are too old. `offset` is their clock's."""
        was_frozen = woke - self._woke > PULL_SECONDS + _MOST_WAIT
        since, age = self._progress
        if since < woke and (was_frozen or not len(stamps)):  # no ground could be gained meanwhile
            self._progress = since + woke - self._woke, age
        if was_frozen:
            self.fall_behind()
        self._woke = woke
        if not (self.behind and len(stamps)):
            return 0
        # Stamps that run ahead of the clock can at least be compared with the newest.
        ages = max(woke - max(self._usual_lag, offset), stamps[-1]) - stamps
        if ages[-1] < self._progress[1] - _FRESH:
            self._progress = woke, ages[-1]
        patience = min(max(ages[-1], _MOST_WAIT), _MOST_PATIENCE)  # the staler, the more it matters
        if not ages[-1] > _FRESH or woke - self._progress[0] > patience:
            self.behind, self._counted = False, 0
        return int(np.count_nonzero(ages > _FRESH))

    def update(self, stamps: np.ndarray, n_waiting: int, now: float) -> None:
        """Take note that those samples have been decoded, and that `n_waiting` are left."""
        self._counted -= len(stamps)
        if self._counted <= 0:
            self._counted_at, self._counted = now, n_waiting
        elif now - self._counted_at > _MOST_WAIT:
            self.fall_behind()
        if self.behind:
            self.batch = n_waiting
        elif n_waiting:
            affordable = len(stamps) * _BATCH_SECONDS / max(now - self._woke, 1e-6)
            self.batch = min(n_waiting, int(affordable), 4 * len(stamps))
        else:
            self.batch = 0
            self._usual_lag = self._woke - stamps.item(-1)


class RateMeter:
    """Measures the rate at which samples arrive, by this computer's clock."""

    def __init__(self, nominal: float) -> None:
        self._nominal = nominal
        self._reported = 0
        self.restart()

    def restart(self) -> None:
        """Forget the measurement under way, which a stall or a long gap has spoilt."""
        self._since, self._n_since = math.inf, 0
        self._side = 0

    def off_rate(self, n_arrived: int, now: float) -> float | None:
        """The rate in Hz, once, when it is found far from the nominal. `n_arrived` counts all."""
        elapsed = now - self._since
        if 0 <= elapsed < _RATE_SECONDS:
            return None
        rate = (n_arrived - self._n_since) / elapsed
        self._since, self._n_since = now, n_arrived
        if elapsed < 0:
            return None
        excess = rate / self._nominal - 1
        side = (excess > _RATE_TOLERANCE) - (excess < -_RATE_TOLERANCE)
        # A burst on the border of two measurements moves them opposite ways, so two must agree.
        confirmed, self._side = side == self._side, side
        if not confirmed or side == self._reported:
            return None
        self._reported = side
        return rate if side else None
