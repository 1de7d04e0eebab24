"""The arithmetic of the tangent space, on matrices so small that LAPACK's overhead would dominate.

A symmetric matrix is packed as its upper triangle, row by row. Unpacked, it is the corner of a
square whose rows are padded with zeros to whole lanes. The kernels allocate nothing.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from onlinebci.compiled import ANY_SUM_ORDER, kernel
from onlinebci.simd import WIDTH, full, load, spread, store, total

# A covariance: its first column in a row of features, and the number of its signals.
BLOCK = np.dtype(
    [(name, np.int64) for name in ("start", "size", "rereferenced")]
    + [("level", np.float64)]  # the mean logarithm of its trace
)
# `seen` counts the rows followed, and `waiting` is whether the last is still to be followed.
FOLLOWING = np.dtype(
    [(name, np.float64) for name in ("shrinkage", "head_start", "memory")]
    + [(name, np.int64) for name in ("seen", "waiting")]
)
N_SCRATCH_MATRICES = 3
N_LINES = 4  # the diagonal, the one beside it, and two to work in

# Of the mean power, added to the reference: directions far weaker than that hold only noise.
RIDGE = 0.03
LEAST_POWER = 1e-30
_EPSILON = 2.0**-52
_MOST_SWEEPS = 60

# Gauss-Legendre rules of 1, 2, ... lanes' worth of points: (rules, points and weights, points).
_N_RULES, _LOG_ERROR = 8, np.log(1e-11)
_RULES = np.zeros((_N_RULES, 2, _N_RULES * WIDTH))
for _count in range(WIDTH, _N_RULES * WIDTH + 1, WIDTH):
    _RULES[_count // WIDTH - 1, :, :_count] = np.polynomial.legendre.leggauss(_count)

# Without reference counts, the views that these take cost nothing.
_part = register_jitable(
    error_model="numpy", fastmath={"contract"}, _nrt=False, no_cfunc_wrapper=True
)


@_part
def _multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, n: int, upper: bool) -> None:
    """out = a' b, four rows at a time in registers. With `upper`, only that triangle is wanted."""
    for i in range(0, n, 4):
        for j in range(i - i % WIDTH if upper else 0, n, WIDTH):
            p = q = r = s = full(0.0)
            for k in range(n):
                row = load(b, k, j)
                p, q = p + spread(a, k, i) * row, q + spread(a, k, i + 1) * row
                r, s = r + spread(a, k, i + 2) * row, s + spread(a, k, i + 3) * row
            store(out, i, j, p)
            store(out, i + 1, j, q)
            store(out, i + 2, j, r)
            store(out, i + 3, j, s)


@register_jitable(forceinline=True, _nrt=False)
def _combined(a: np.ndarray, column: int, lines: np.ndarray, count: int) -> Any:
    """Lanes of the first `count` rows of `a`, weighted by `lines[2]`, which is 0 after them."""
    even = odd = full(0.0)
    for j in range(0, count, 2):
        even = even + spread(lines, 2, j) * load(a, j, column)
        odd = odd + spread(lines, 2, j + 1) * load(a, j + 1, column)
    return even + odd


@_part
def _tridiagonalize(a: np.ndarray, basis: np.ndarray, lines: np.ndarray, n: int) -> None:
    """Reflect symmetric `a` into `lines[0]` and `lines[1]`, and the rows of `basis` with it."""
    for i in range(n - 1, 0, -1):
        for k in range(0, i + 1, WIDTH):
            store(lines, 2, k, load(a, i, k))
        for k in range(i, i - i % WIDTH + WIDTH):
            lines[2, k] = 0.0
        squares = full(0.0)
        for k in range(0, i, WIDTH):
            squares = squares + load(lines, 2, k) * load(lines, 2, k)
        square, last = total(squares), a[i, i - 1]
        lines[0, i], lines[1, i - 1] = a[i, i], last
        if i == 1 or square < LEAST_POWER:
            continue
        norm = -np.sqrt(square) if last >= 0 else np.sqrt(square)
        gain = 1 / (square - last * norm)
        lines[1, i - 1], lines[2, i - 1] = norm, last - norm
        along = full(0.0)
        for k in range(0, i, WIDTH):
            w = full(gain) * _combined(a, k, lines, i)
            along = along + w * load(lines, 2, k)
            store(lines, 3, k, w)
        for k in range(0, n, WIDTH):
            w = full(gain) * _combined(basis, k, lines, i)
            for j in range(i):
                store(basis, j, k, load(basis, j, k) - spread(lines, 2, j) * w)
        along = full(0.5 * gain * total(along))
        for k in range(0, i, WIDTH):
            store(lines, 3, k, load(lines, 3, k) - along * load(lines, 2, k))
        for k in range(0, i, WIDTH):
            v, w = load(lines, 2, k), load(lines, 3, k)
            for j in range(i):
                store(a, j, k, load(a, j, k) - spread(lines, 2, j) * w - spread(lines, 3, j) * v)
    lines[0, 0], lines[1, n - 1] = a[0, 0], 0.0


@_part
def _diagonalize(basis: np.ndarray, d: np.ndarray, e: np.ndarray, n: int) -> None:
    """QL sweeps with Wilkinson's shift: the diagonal `d` ends as the eigenvalues."""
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
                    x, y = load(basis, i, k), load(basis, i + 1, k)
                    store(basis, i, k, full(cosine) * x - full(sine) * y)
                    store(basis, i + 1, k, full(sine) * x + full(cosine) * y)
            d[low], e[low], e[high] = d[low] - moved, lead, 0.0


@_part
def _logarithm(lines: np.ndarray, n: int, least: float, out: np.ndarray, work: np.ndarray) -> bool:
    """Of the tridiagonal matrix T in `lines`, whose eigenvalues are at least `least`.

    A logarithm is an integral of 1 / (T + shift), and a tridiagonal inverse takes n * n steps, with
    no waiting on eigenvalues. False if those are too far apart for the longest rule.
    """
    most = least
    for i in range(n):
        most = max(most, lines[0, i] + abs(lines[1, i]) + (abs(lines[1, i - 1]) if i else 0.0))
    middle, root = np.sqrt(least * most), (most / least) ** 0.25
    needed = _LOG_ERROR / (2 * np.log((root - 1) / (root + 1)))
    if not 0 <= needed < _N_RULES * WIDTH:
        return False
    rule, level = int(needed) // WIDTH, np.log(middle)
    for i in range(n):
        for j in range(0, n, WIDTH):
            store(out, i, j, full(0.0))
    for first in range(0, (rule + 1) * WIDTH, WIDTH):
        point, weight = load(_RULES[rule], 0, first), load(_RULES[rule], 1, first)
        weight = weight / (full(1.0) + point)
        shift = full(middle) * (full(1.0) - point) / (full(1.0) + point)
        level += total(weight)
        _add_inverses(lines, n, shift, weight * (full(-middle) - shift), out, work)
    for i in range(n):
        out[i, i] += level
        for j in range(i):
            out[i, j] = out[j, i]
    return True


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def _add_inverses(
    lines: np.ndarray, n: int, shifts: Any, weights: Any, out: np.ndarray, work: np.ndarray
) -> None:
    """Add weight / (T + shift), for each lane's, to the upper triangle of `out`.

    Row i of `work` holds the ratio of an inverse's row i to its next, and then its diagonal.
    """
    carried = full(0.0)
    for i in range(n):
        inverse = full(1.0) / (spread(lines, 0, i) + shifts + carried)
        ratio = full(-lines[1, i]) * inverse
        carried = ratio * spread(lines, 1, i)
        store(work, i, 0, ratio)
        store(work, i, WIDTH, weights * inverse)
    diagonal = full(0.0)
    for j in range(n - 1, -1, -1):
        entry = diagonal = load(work, j, WIDTH) + load(work, j, 0) * load(work, j, 0) * diagonal
        out[j, j] += total(entry)
        for i in range(j - 1, -1, -1):
            entry = entry * load(work, i, 0)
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
def _scale_rows(a: np.ndarray, lines: np.ndarray, out: np.ndarray, n: int) -> None:
    """By the gains in `lines[0]`."""
    for i in range(n):
        for j in range(0, n, WIDTH):
            store(out, i, j, spread(lines, 0, i) * load(a, i, j))


@kernel(_nrt=False)
def whiten(
    block: Any, means: np.ndarray, whitener: np.ndarray, scratch: np.ndarray, lines: np.ndarray
) -> None:
    """Make a block's whitener from its shape in `means` and its level."""
    n, a, basis = block.size, scratch[0], scratch[1]
    a.fill(0.0)
    basis.fill(0.0)
    _unpack(means[block.start :], a, n)
    if block.rereferenced:
        _remove_average(a, n)
    ridge = LEAST_POWER
    for i in range(n):
        ridge += RIDGE * abs(a[i, i]) / n
        basis[i, i] = 1.0
    _tridiagonalize(a, basis, lines, n)
    _diagonalize(basis, lines[0], lines[1], n)
    for k in range(n):
        lines[0, k] = 1 / np.sqrt((max(lines[0, k], 0.0) + ridge) * np.exp(block.level))
    _scale_rows(basis, lines, a, n)
    _multiply(a, basis, whitener, n, False)
    if block.rereferenced:
        _remove_average(whitener, n)


@_part
def _map(
    packed: np.ndarray,
    n: int,
    shrinkage: float,
    matrices: np.ndarray,
    scratch: np.ndarray,
    lines: np.ndarray,
) -> None:
    a, b, basis, whitener, blur = scratch[0], scratch[1], scratch[2], matrices[0], matrices[1]
    for i in range(0, n, WIDTH):  # padding too, which another block may have left anything in
        for k in range(i, i + WIDTH):
            for j in range(0, n, WIDTH):
                store(a, k, j, full(0.0))
                store(basis, k, j, load(blur, k, j))
    _unpack(packed, a, n)
    _multiply(a, whitener, b, n, False)
    _multiply(whitener, b, a, n, False)
    _tridiagonalize(a, basis, lines, n)
    for k in range(n):
        lines[0, k] = (1 - shrinkage) * lines[0, k] + shrinkage
        lines[1, k] *= 1 - shrinkage
    if _logarithm(lines, n, shrinkage, a, b):
        _multiply(a, basis, b, n, False)
    else:
        _diagonalize(basis, lines[0], lines[1], n)
        for k in range(n):
            lines[0, k] = np.log(abs(lines[0, k] - shrinkage) + shrinkage)
        _scale_rows(basis, lines, b, n)
    _multiply(basis, b, a, n, True)
    part = 0
    for i in range(n):
        row, place = a[i, i:n], packed[part:]
        for j in range(len(row)):
            place[j] = np.sqrt(2.0) * row[j]  # which keeps the norm
        place[0], part = row[0], part + len(row)


@register_jitable(fastmath=ANY_SUM_ORDER, _nrt=False)
def _sum(values: np.ndarray) -> float:
    result = 0.0
    for k in range(len(values)):
        result += values[k]
    return result


@kernel(_nrt=False)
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
            whiten(blocks[index], means, matrices[index, 0], scratch, lines)


@kernel(_nrt=False)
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
        if not np.isfinite(_sum(row)):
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
                packed = row[block.start : position]
                _map(packed, block.size, state.shrinkage, matrices[index], scratch, lines)
