"""The arithmetic of the tangent space, on matrices so small that LAPACK's overhead would dominate.

A symmetric matrix is packed as its upper triangle, row by row. The kernels allocate nothing.
"""

from typing import Any

import numpy as np

from onlinebci.compiled import ANY_SUM_ORDER, kernel

# A covariance: its first column in a row of features, and where its whitener and blur begin.
BLOCK = np.dtype(
    [(name, np.int64) for name in ("start", "size", "matrices", "rereferenced")]
    + [("level", np.float64)]  # the mean logarithm of its trace
)
# `seen` counts the rows followed, and `waiting` is whether the last is still to be followed.
FOLLOWING = np.dtype(
    [(name, np.float64) for name in ("shrinkage", "head_start", "memory")]
    + [(name, np.int64) for name in ("seen", "waiting")]
)
N_SCRATCH_MATRICES = 3

# Of the mean power, added to the reference: directions far weaker than that hold only noise.
RIDGE = 0.03
LEAST_POWER = 1e-30
_EPSILON = 2.0**-52
_MOST_SWEEPS = 60


@kernel(fastmath=ANY_SUM_ORDER)
def _multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a @ b, four terms a pass."""
    n = len(a)
    for i in range(n):
        for j in range(n):
            out[i, j] = 0.0
        for k in range(0, n - 3, 4):
            p, q, r, s = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            for j in range(n):
                out[i, j] += p * b[k, j] + q * b[k + 1, j] + r * b[k + 2, j] + s * b[k + 3, j]
        for k in range(n - n % 4, n):
            p = a[i, k]
            for j in range(n):
                out[i, j] += p * b[k, j]


@kernel(fastmath=ANY_SUM_ORDER)
def _tridiagonalize(a: np.ndarray, basis: np.ndarray, lines: np.ndarray) -> None:
    """Reflect symmetric `a` into `lines[0]` and `lines[1]`, and the rows of `basis` with it."""
    n, v, w = len(a), lines[2], lines[3]
    for i in range(n - 1, 0, -1):
        square = 0.0
        for k in range(i):
            v[k] = a[i, k]
            square += v[k] * v[k]
        lines[0, i], lines[1, i - 1] = a[i, i], v[i - 1]
        if i == 1 or square < LEAST_POWER:
            continue
        norm = -np.sqrt(square) if v[i - 1] >= 0 else np.sqrt(square)
        gain = 1 / (square - v[i - 1] * norm)
        lines[1, i - 1], v[i - 1] = norm, v[i - 1] - norm
        along = 0.0
        for j in range(i):
            total = 0.0
            for k in range(i):
                total += a[j, k] * v[k]
            w[j] = gain * total
            along += w[j] * v[j]
        for k in range(i):
            w[k] -= 0.5 * gain * along * v[k]
        for j in range(i):
            vj, wj = v[j], w[j]
            for k in range(i):
                a[j, k] -= vj * w[k] + wj * v[k]
        for k in range(n):
            w[k] = 0.0
        for j in range(i):
            vj = gain * v[j]
            for k in range(n):
                w[k] += vj * basis[j, k]
        for j in range(i):
            vj = v[j]
            for k in range(n):
                basis[j, k] -= vj * w[k]
    lines[0, 0], lines[1, n - 1] = a[0, 0], 0.0


@kernel(fastmath={"contract"})
def _diagonalize(basis: np.ndarray, d: np.ndarray, e: np.ndarray) -> None:
    """QL sweeps with Wilkinson's shift: the diagonal `d` ends as the eigenvalues."""
    n = len(basis)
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
                _rotate(basis[i], basis[i + 1], sine, cosine)
            d[low], e[low], e[high] = d[low] - moved, lead, 0.0


@kernel(inline="always")
def _rotate(first: np.ndarray, second: np.ndarray, sine: float, cosine: float) -> None:
    for k in range(len(first)):
        x, y = first[k], second[k]
        first[k], second[k] = cosine * x - sine * y, sine * x + cosine * y


@kernel(inline="always")
def _square(flat: np.ndarray, start: int, n: int) -> np.ndarray:
    return flat[start : start + n * n].reshape(n, n)


@kernel
def _unpack(packed: np.ndarray, out: np.ndarray) -> None:
    part = 0
    for i in range(len(out)):
        for j in range(i, len(out)):
            out[i, j] = out[j, i] = packed[part]
            part += 1


@kernel(inline="always")
def _trace(packed: np.ndarray, n: int) -> float:
    total, part = LEAST_POWER, 0
    for i in range(n):
        total += packed[part]
        part += n - i
    return total


@kernel
def _remove_average(a: np.ndarray) -> None:
    """Take each row's mean from it, and then each column's."""
    n = len(a)
    for _ in range(2):
        for i in range(n):
            mean = a[i].sum() / n
            for j in range(n):
                a[i, j] -= mean
        for i in range(n):
            for j in range(i):
                a[i, j], a[j, i] = a[j, i], a[i, j]


@kernel
def whiten(
    block: Any, means: np.ndarray, matrices: np.ndarray, scratch: np.ndarray, lines: np.ndarray
) -> None:
    """Make a block's whitener from its shape in `means` and its level."""
    n = block.size
    a, basis = _square(scratch, 0, n), _square(scratch, n * n, n)
    _unpack(means[block.start :], a)
    if block.rereferenced:
        _remove_average(a)
    ridge = LEAST_POWER
    for i in range(n):
        ridge += RIDGE * abs(a[i, i]) / n
        for j in range(n):
            basis[i, j] = i == j
    _tridiagonalize(a, basis, lines)
    _diagonalize(basis, lines[0], lines[1])
    for k in range(n):
        gain = 1 / np.sqrt((max(lines[0, k], 0.0) + ridge) * np.exp(block.level))
        for i in range(n):
            a[i, k] = gain * basis[k, i]
    whitener = _square(matrices, block.matrices, n)
    _multiply(a, basis, whitener)
    if block.rereferenced:
        _remove_average(whitener)


@kernel(fastmath=ANY_SUM_ORDER)
def _map(
    block: Any,
    packed: np.ndarray,
    shrinkage: float,
    matrices: np.ndarray,
    scratch: np.ndarray,
    lines: np.ndarray,
) -> None:
    n = block.size
    a, b, basis = _square(scratch, 0, n), _square(scratch, n * n, n), _square(scratch, 2 * n * n, n)
    whitener, blur = _square(matrices, block.matrices, n), matrices[block.matrices + n * n :]
    _unpack(packed, a)
    _multiply(whitener, a, b)
    _multiply(b, whitener, a)
    for i in range(n):
        for j in range(n):
            basis[j, i] = blur[i * n + j]
    _tridiagonalize(a, basis, lines)
    _diagonalize(basis, lines[0], lines[1])
    for k in range(n):
        gain = np.log((1 - shrinkage) * abs(lines[0, k]) + shrinkage)
        for i in range(n):
            a[i, k] = gain * basis[k, i]
    _multiply(a, basis, b)
    part = 0
    for i in range(n):
        for j in range(i, n):
            packed[part] = b[i, j] if i == j else np.sqrt(2.0) * b[i, j]  # which keeps the norm
            part += 1


@kernel
def follow(
    states: np.ndarray,
    blocks: np.ndarray,
    vectors: np.ndarray,
    matrices: np.ndarray,
    scratch: np.ndarray,
    lines: np.ndarray,
) -> None:
    """Draw the reference towards the waiting row, if there is one, and renew one whitener.

    `vectors` holds the running means, the waiting row and the calibration's reference. A
    covariance's mean is kept as a shape and a level, so that one artifact cannot swamp it.
    """
    state, means, row = states[0], vectors[0], vectors[1]
    if not state.waiting:
        return
    state.waiting, state.seen = 0, state.seen + 1
    for block in blocks:
        packed = row[block.start : block.start + block.size * (block.size + 1) // 2]
        trace = abs(_trace(packed, block.size))
        block.level += (np.log(trace) - block.level) / min(state.seen, state.memory)
        for k in range(len(packed)):
            packed[k] /= trace
    pace = 1 / min(state.seen + state.head_start, state.memory)
    for k in range(len(means)):
        means[k] += pace * (row[k] - means[k])
    for index in range(len(blocks)):
        if state.seen == 1 or state.seen % len(blocks) == index:
            whiten(blocks[index], means, matrices, scratch, lines)


@kernel
def align(
    rows: np.ndarray,
    n_rows: int,
    states: np.ndarray,
    blocks: np.ndarray,
    vectors: np.ndarray,
    matrices: np.ndarray,
    scratch: np.ndarray,
    lines: np.ndarray,
) -> None:
    """Map the first `n_rows` of `rows` in place, but for those that are not finite."""
    state = states[0]
    for row in rows[:n_rows]:
        if not np.isfinite(row.sum()):
            continue
        if state.memory:
            follow(states, blocks, vectors, matrices, scratch, lines)
            for k in range(len(row)):
                vectors[1, k] = row[k]
            state.waiting = 1
            if not state.seen:  # nothing else tells this person's level yet
                follow(states, blocks, vectors, matrices, scratch, lines)
        position = 0
        for index in range(len(blocks) + 1):
            for k in range(position, blocks[index].start if index < len(blocks) else len(row)):
                row[k] -= vectors[0, k] - vectors[2, k]
            if index < len(blocks):
                block = blocks[index]
                position = block.start + block.size * (block.size + 1) // 2
                _map(block, row[block.start : position], state.shrinkage, matrices, scratch, lines)
