"""The arithmetic of the tangent space, on matrices so small that LAPACK's overhead would dominate.

A symmetric matrix is packed as its upper triangle, row by row. Unpacked, it is the corner of a
square whose rows are padded with zeros to whole SIMD vectors. The kernels allocate nothing.
`tests/onlinebci/decoding/test_tangent.py` says the same in a few lines of NumPy.
"""

from typing import Any, NamedTuple

import numpy as np

from onlinebci.compiled import kernel
from onlinebci.compiled.loops import all_finite
from onlinebci.simd import WIDTH, broadcast, full, load, store, total

# A `CovarianceBlock`, and the running mean of the logarithm of its trace.
COVARIANCE_RECORD = np.dtype(
    [(name, np.int64) for name in ("start", "size", "rereferenced")] + [("log_trace", np.float64)]
)
# In rows: what the calibration's reference counts for, the running mean's length (0 if it stays
# fixed), how many it has taken in, and whether one is pending.
SETTINGS_RECORD = np.dtype(
    [(name, np.float64) for name in ("shrinkage", "prior_rows", "memory")]
    + [(name, np.int64) for name in ("n_seen", "n_pending")]
)

# Of the mean power, added to the reference: directions far weaker than that hold only noise.
RIDGE = 0.03  # tuned by eye: about 15 dB below the mean
LEAST_POWER = 1e-30
_EPSILON = 2.0**-52
_MOST_SWEEPS = 60  # derived: twice LAPACK's limit for an eigenvalue

# Gauss-Legendre rules of 1, 2, ... vectors' worth of nodes: each is (rules, nodes).
_N_RULES = 8  # derived: with more nodes, eigenvalues are the quicker way
_LOG_ERROR = np.log(1e-11)
_NODES, _WEIGHTS = np.zeros((2, _N_RULES, _N_RULES * WIDTH))
for _rule, _n in enumerate(range(WIDTH, _N_RULES * WIDTH + 1, WIDTH)):
    _NODES[_rule, :_n], _WEIGHTS[_rule, :_n] = np.polynomial.legendre.leggauss(_n)


class Workspace(NamedTuple):
    """Padded squares, a tridiagonal matrix, and the two vectors of a Householder reflection."""

    a: np.ndarray
    b: np.ndarray
    basis: np.ndarray
    diagonal: np.ndarray
    off_diagonal: np.ndarray
    v: np.ndarray
    w: np.ndarray


class State(NamedTuple):
    settings: np.ndarray  # one SETTINGS_RECORD
    blocks: np.ndarray  # a COVARIANCE_RECORD for each covariance
    mean: np.ndarray  # (features,): the reference, with each covariance scaled to a trace of 1
    pending: np.ndarray  # (features,): the newest row, until `mean` takes it in
    calibrated: np.ndarray  # (features,): the model's reference
    whiteners: np.ndarray  # (blocks, side, side)
    blurs: np.ndarray  # (blocks, side, side), each transposed
    work: Workspace


_part = kernel(fastmath={"contract"})


@_part
def _multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, n: int, upper: bool) -> None:
    """out = a' b, four rows at a time in registers. With `upper`, only that triangle is wanted."""
    for i in range(0, n, 4):
        for j in range(i - i % WIDTH if upper else 0, n, WIDTH):
            p = q = r = s = full(0.0)
            for k in range(n):
                row = load(b, (k, j))
                p, q = p + broadcast(a, (k, i)) * row, q + broadcast(a, (k, i + 1)) * row
                r, s = r + broadcast(a, (k, i + 2)) * row, s + broadcast(a, (k, i + 3)) * row
            store(out, (i, j), p)
            store(out, (i + 1, j), q)
            store(out, (i + 2, j), r)
            store(out, (i + 3, j), s)


@kernel(forceinline=True)
def _combined(a: np.ndarray, column: int, v: np.ndarray, count: int) -> Any:
    """A vector of v' a, from `column` on, where `v` is 0 after `count`."""
    even = odd = full(0.0)
    for j in range(0, count, 2):
        even = even + broadcast(v, j) * load(a, (j, column))
        odd = odd + broadcast(v, j + 1) * load(a, (j + 1, column))
    return even + odd


@_part
def _tridiagonalize(work: Workspace, n: int) -> None:
    """Reflect symmetric `a` into the two diagonals, and the rows of `basis` with it."""
    a, basis, d, e, v, w = work.a, work.basis, work.diagonal, work.off_diagonal, work.v, work.w
    for i in range(n - 1, 0, -1):
        for k in range(0, i + 1, WIDTH):
            store(v, k, load(a, (i, k)))
        for k in range(i, i - i % WIDTH + WIDTH):
            v[k] = 0.0
        squares = full(0.0)
        for k in range(0, i, WIDTH):
            squares = squares + load(v, k) * load(v, k)
        square, last = total(squares), a[i, i - 1]
        d[i], e[i - 1] = a[i, i], last
        if i == 1 or square < LEAST_POWER:
            continue
        norm = -np.sqrt(square) if last >= 0 else np.sqrt(square)
        gain = 1 / (square - last * norm)
        e[i - 1], v[i - 1] = norm, last - norm
        along = full(0.0)
        for k in range(0, i, WIDTH):
            part = full(gain) * _combined(a, k, v, i)
            along = along + part * load(v, k)
            store(w, k, part)
        for k in range(0, n, WIDTH):
            part = full(gain) * _combined(basis, k, v, i)
            for j in range(i):
                store(basis, (j, k), load(basis, (j, k)) - broadcast(v, j) * part)
        along = full(0.5 * gain * total(along))
        for k in range(0, i, WIDTH):
            store(w, k, load(w, k) - along * load(v, k))
        for k in range(0, i, WIDTH):
            vk, wk = load(v, k), load(w, k)
            for j in range(i):
                store(a, (j, k), load(a, (j, k)) - broadcast(v, j) * wk - broadcast(w, j) * vk)
    d[0], e[n - 1] = a[0, 0], 0.0


@_part
def _diagonalize(work: Workspace, n: int) -> None:
    """QL sweeps with Wilkinson's shift: the diagonal ends as the eigenvalues."""
    basis, d, e = work.basis, work.diagonal, work.off_diagonal
    for low in range(n):
        for _ in range(_MOST_SWEEPS):
            high = low
            while high < n - 1 and abs(e[high]) > _EPSILON * (abs(d[high]) + abs(d[high + 1])):
                high += 1
            if high == low:
                break
            slope = (d[low + 1] - d[low]) / (2 * e[low])
            lead = d[high] - d[low] + e[low] / (slope + np.copysign(np.hypot(slope, 1.0), slope))
            sine, cosine, moved = 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):
                bulge, kept = sine * e[i], cosine * e[i]
                e[i + 1] = length = np.sqrt(bulge * bulge + lead * lead)
                sine, cosine = (bulge / length, lead / length) if length > 0 else (0.0, 1.0)
                below = d[i + 1] - moved
                mixed = (d[i] - below) * sine + 2 * cosine * kept
                moved = sine * mixed
                d[i + 1], lead = below + moved, cosine * mixed - kept
                for k in range(0, n, WIDTH):
                    x, y = load(basis, (i, k)), load(basis, (i + 1, k))
                    store(basis, (i, k), full(cosine) * x - full(sine) * y)
                    store(basis, (i + 1, k), full(sine) * x + full(cosine) * y)
            d[low], e[low], e[high] = d[low] - moved, lead, 0.0


@_part
def _logarithm(work: Workspace, n: int, least: float) -> bool:
    """Into `a`, of the tridiagonal matrix T, whose eigenvalues are at least `least`.

    A logarithm is an integral of 1 / (T + shift), and a tridiagonal inverse takes n * n steps, with
    no waiting on eigenvalues. False if those are too far apart for the longest rule.
    """
    out, d, e, most = work.a, work.diagonal, work.off_diagonal, least
    for i in range(n):
        most = max(most, d[i] + abs(e[i]) + (abs(e[i - 1]) if i else 0.0))
    middle, root = np.sqrt(least * most), (most / least) ** 0.25
    needed = _LOG_ERROR / (2 * np.log((root - 1) / (root + 1)))
    if not 0 <= needed < _N_RULES * WIDTH:
        return False
    rule, level = int(needed) // WIDTH, np.log(middle)
    for i in range(n):
        for j in range(0, n, WIDTH):
            store(out, (i, j), full(0.0))
    for first in range(0, (rule + 1) * WIDTH, WIDTH):
        node, weight = load(_NODES, (rule, first)), load(_WEIGHTS, (rule, first))
        weight = weight / (full(1.0) + node)
        shift = full(middle) * (full(1.0) - node) / (full(1.0) + node)
        level += total(weight)
        _add_inverses(work, n, shift, weight * (full(-middle) - shift))
    for i in range(n):
        out[i, i] += level
        for j in range(i):
            out[i, j] = out[j, i]
    return True


@kernel(forceinline=True)
def _add_inverses(work: Workspace, n: int, shifts: Any, weights: Any) -> None:
    """Add weight / (T + shift), for each of a vector's, to the upper triangle of `a`."""
    out, b, d, e = work.a, work.b, work.diagonal, work.off_diagonal
    ratios, pivots = 0, WIDTH  # columns of `b`; a ratio is of an inverse's row to its next
    carried = full(0.0)
    for i in range(n):
        inverse = full(1.0) / (broadcast(d, i) + shifts + carried)
        ratio = full(-e[i]) * inverse
        carried = ratio * broadcast(e, i)
        store(b, (i, ratios), ratio)
        store(b, (i, pivots), weights * inverse)
    diagonal = full(0.0)
    for j in range(n - 1, -1, -1):
        ratio = load(b, (j, ratios))
        entry = diagonal = load(b, (j, pivots)) + ratio * ratio * diagonal
        out[j, j] += total(entry)
        for i in range(j - 1, -1, -1):
            entry = entry * load(b, (i, ratios))
            out[np.uint64(i), np.uint64(j)] += total(entry)


@_part
def _unpack(packed: np.ndarray, out: np.ndarray, n: int) -> None:
    part = np.uint64(0)
    for i in range(n):
        for j in range(np.uint64(i), np.uint64(n)):
            out[i, j] = out[j, i] = packed[part]
            part += np.uint64(1)


@_part
def _trace(packed: np.ndarray, n: int) -> float:
    trace, part = LEAST_POWER, 0
    for i in range(n):
        trace += packed[part]
        part += n - i
    return trace


@_part
def _remove_average(a: np.ndarray, n: int) -> None:
    """Take each row's mean from it, and then each column's."""
    for _ in range(2):
        for i in range(n):
            mean = 0.0
            for j in range(n):
                mean += a[i, j]
            for j in range(n):
                a[i, j] -= mean / n
        for i in range(n):
            for j in range(i):
                a[i, j], a[j, i] = a[j, i], a[i, j]


@_part
def _scale_rows(a: np.ndarray, gains: np.ndarray, out: np.ndarray, n: int) -> None:
    for i in range(n):
        for j in range(0, n, WIDTH):
            store(out, (i, j), broadcast(gains, i) * load(a, (i, j)))


@kernel(_nrt=False)
def whiten(state: State, index: int) -> None:
    """Renew one block's whitener: the inverse square root of its reference."""
    block, whitener, work = state.blocks[index], state.whiteners[index], state.work
    n, a, basis, d = block.size, work.a, work.basis, work.diagonal
    a.fill(0.0)
    basis.fill(0.0)
    _unpack(state.mean[block.start :], a, n)
    if block.rereferenced:
        _remove_average(a, n)
    ridge = LEAST_POWER
    for i in range(n):
        ridge += RIDGE * abs(a[i, i]) / n
        basis[i, i] = 1.0
    _tridiagonalize(work, n)
    _diagonalize(work, n)
    for k in range(n):
        d[k] = 1 / np.sqrt((max(d[k], 0.0) + ridge) * np.exp(block.log_trace))
    _scale_rows(basis, d, a, n)
    _multiply(a, basis, whitener, n, False)
    if block.rereferenced:
        _remove_average(whitener, n)


@_part
def _map(packed: np.ndarray, state: State, index: int) -> None:
    """One block's covariance, in place, as `Alignment` gives the formula."""
    n, shrinkage, work = state.blocks[index].size, state.settings[0].shrinkage, state.work
    a, b, basis, d, e = work.a, work.b, work.basis, work.diagonal, work.off_diagonal
    whitener, blur = state.whiteners[index], state.blurs[index]
    for i in range(0, n, WIDTH):  # padding too, which another block may have left anything in
        for k in range(i, i + WIDTH):
            for j in range(0, n, WIDTH):
                store(a, (k, j), full(0.0))
                store(basis, (k, j), load(blur, (k, j)))
    _unpack(packed, a, n)
    _multiply(a, whitener, b, n, False)
    _multiply(whitener, b, a, n, False)
    _tridiagonalize(work, n)
    for k in range(n):
        d[k] = (1 - shrinkage) * d[k] + shrinkage
        e[k] *= 1 - shrinkage
    if _logarithm(work, n, shrinkage):
        _multiply(a, basis, b, n, False)
    else:
        _diagonalize(work, n)
        for k in range(n):
            d[k] = np.log(abs(d[k] - shrinkage) + shrinkage)
        _scale_rows(basis, d, b, n)
    _multiply(basis, b, a, n, True)
    part = 0
    for i in range(n):
        row, place = a[i, i:n], packed[part:]
        for j in range(len(row)):
            place[j] = np.sqrt(2.0) * row[j]  # which keeps the norm
        place[0], part = row[0], part + len(row)


@kernel(_nrt=False)
def update_reference(state: State) -> None:
    """Draw the reference towards the pending row, if there is one, and renew one whitener.

    A covariance's trace is averaged apart, as a logarithm, so that one artifact cannot swamp it.
    """
    settings, blocks, mean, row = state.settings[0], state.blocks, state.mean, state.pending
    if not settings.n_pending:
        return
    settings.n_pending, settings.n_seen = 0, settings.n_seen + 1
    for block in blocks:
        packed = row[block.start : block.start + block.size * (block.size + 1) // 2]
        trace = abs(_trace(packed, block.size))
        block.log_trace += (np.log(trace) - block.log_trace) / min(settings.n_seen, settings.memory)
        for k in range(len(packed)):
            packed[k] /= trace
    rate = 1 / min(settings.n_seen + settings.prior_rows, settings.memory)
    for k in range(len(mean)):
        mean[k] += rate * (row[k] - mean[k])
    for index in range(len(blocks)):
        if settings.n_seen == 1 or settings.n_seen % len(blocks) == index:
            whiten(state, index)


@kernel(_nrt=False)
def transform(rows: np.ndarray, n_rows: int, state: State) -> None:
    """Map the first `n_rows` of `rows` in place, but for those that are not finite."""
    settings, blocks = state.settings[0], state.blocks
    for row in rows[:n_rows]:
        if not all_finite(row):
            continue
        if settings.memory:
            update_reference(state)
            for k in range(len(row)):
                state.pending[k] = row[k]
            settings.n_pending = 1
            if not settings.n_seen:  # nothing else tells this person's level yet
                update_reference(state)
        position = 0
        for index in range(len(blocks) + 1):
            for k in range(position, blocks[index].start if index < len(blocks) else len(row)):
                row[k] -= state.mean[k] - state.calibrated[k]
            if index < len(blocks):
                block = blocks[index]
                position = block.start + block.size * (block.size + 1) // 2
                _map(row[block.start : position], state, index)
