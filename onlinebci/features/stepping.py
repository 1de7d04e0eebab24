"""The compiled loop that runs a plan: mix, filter, buffer, and measure at every hop.

A sample's arithmetic never depends on where a chunk began, so any chunking gives the same bits.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from onlinebci.compiled import ANY_SUM_ORDER, JIT_DISABLED, kernel
from onlinebci.features.family import MEASURE_SIGNATURE, interpret_measure
from onlinebci.features.plan import MAX_CHUNK, MIX, SECTIONS, SECTIONS_A_PASS, Plan

# `seen` counts samples since the last fresh start, which was at sample `origin` of all ever given;
# `clean` counts them since the last bad one. Outputs due before `wanted` samples are skipped.
CLOCK = np.dtype(
    [(name, np.int64) for name in ("window", "hop", "origin", "seen", "clean", "wanted", "skipped")]
)


@intrinsic
def _call_measure(
    typing: Any, address: Any, x: Any, y: Any, table: Any, scratch: Any, out: Any
) -> Any:
    """Call a family's `measure` by address, so that this module need not know the families.

    Returns False if it raised.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, MEASURE_SIGNATURE.args
        function = convention.get_function_type(types.void, kinds)
        pointer = builder.inttoptr(arguments[0], function.as_pointer())
        status, _ = convention.call_function(builder, pointer, types.void, kinds, arguments[1:])
        return builder.not_(status.is_error)

    return types.boolean(types.int64, *MEASURE_SIGNATURE.args), generate


_call: Any = interpret_measure if JIT_DISABLED else _call_measure


@kernel(forceinline=True)
def _produced(node: Any, seen: int) -> int:
    """How many samples a node has made from `seen` input samples."""
    return seen if node.step == 1 else (seen + node.step - 1) // node.step


@kernel(inline="always")  # without reference counts, no call can return a view
def _span(memory: np.ndarray, node: Any, stop: int, length: int) -> np.ndarray:
    """The `length` samples of a node before its sample number `stop`."""
    end = node.ring + node.capacity + stop % node.capacity
    return memory[end - length : end]


@kernel(fastmath=ANY_SUM_ORDER)
def _mix(chunk: np.ndarray, first: int, weights: np.ndarray, out: np.ndarray) -> None:
    if len(weights) == 1:
        for t in range(len(out)):
            out[t] = weights[0] * chunk[t, first]
        return
    offset = np.uint64(first)  # unsigned, so that the loop has no negative indices to allow for
    for t in range(len(out)):
        total = 0.0
        for k in range(len(weights)):
            total += weights[k] * chunk[t, offset + np.uint64(k)]
        out[t] = total


@kernel
def _set_steady_state(sections: np.ndarray, state: np.ndarray, level: float) -> None:
    """Set the state that an input which had always been `level` would have left."""
    for k in range(len(state) // 2):
        b0, b1, b2, _, a1, a2 = sections[6 * k : 6 * k + 6]
        settled = level * (b0 + b1 + b2) / (1 + a1 + a2)
        state[2 * k] = settled - b0 * level
        state[2 * k + 1] = b2 * level - a2 * settled
        level = settled


@kernel(forceinline=True)
def _section(coefficients: Any, state: Any, u: float) -> tuple[float, tuple[float, float]]:
    """One sample through one section in transposed direct form II: its output and next state."""
    (b0, b1, b2, a1, a2), (z1, z2) = coefficients, state
    v = b0 * u + z1
    return v, (b1 * u + z2 - a1 * v, b2 * u - a2 * v)


@kernel(forceinline=True)
def _coefficients(sections: np.ndarray, k: int) -> tuple[float, ...]:
    b0, b1, b2, _, a1, a2 = sections[6 * k : 6 * k + 6]
    return b0, b1, b2, a1, a2


@kernel(fastmath={"contract"})
def _recurse(sections: np.ndarray, state: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Four sections a pass, held in registers, so that each one's wait is another's work."""
    for t in range(len(x)):
        out[t] = x[t]
    for k in range(0, len(state) // 2, SECTIONS_A_PASS):
        a, b = _coefficients(sections, k), _coefficients(sections, k + 1)
        c, d = _coefficients(sections, k + 2), _coefficients(sections, k + 3)
        s = state[2 * k : 2 * k + 8]
        sa, sb, sc, sd = (s[0], s[1]), (s[2], s[3]), (s[4], s[5]), (s[6], s[7])
        for t in range(len(out)):
            u, sa = _section(a, sa, out[t])
            u, sb = _section(b, sb, u)
            u, sc = _section(c, sc, u)
            out[t], sd = _section(d, sd, u)
        s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7] = sa + sb + sc + sd


@kernel(fastmath={"contract"})
def _convolve(reversed_taps: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Eight taps a pass, vectorised along time so that each output keeps one order of sums."""
    out[:] = 0.0
    whole = len(reversed_taps) - len(reversed_taps) % 8
    for k in range(0, whole, 8):
        h0, h1, h2, h3, h4, h5, h6, h7 = reversed_taps[k : k + 8]
        u = x[k:]
        for t in range(len(out)):
            early = out[t] + h0 * u[t] + h1 * u[t + 1] + h2 * u[t + 2] + h3 * u[t + 3]
            out[t] = early + h4 * u[t + 4] + h5 * u[t + 5] + h6 * u[t + 6] + h7 * u[t + 7]
    for k in range(whole, len(reversed_taps)):
        tap, u = reversed_taps[k], x[k:]
        for t in range(len(out)):
            out[t] += tap * u[t]


@kernel
def _append(ring: np.ndarray, position: int, values: np.ndarray) -> None:
    capacity = len(ring) // 2
    n_before_wrap = min(len(values), capacity - position)
    low, high, rest = ring[position:], ring[position + capacity :], values[n_before_wrap:]
    for t in range(n_before_wrap):
        low[t] = high[t] = values[t]
    high = ring[capacity:]
    for t in range(len(rest)):
        ring[t] = high[t] = rest[t]


@kernel
def _filter_chunk(plan: Plan, chunk: np.ndarray, seen: int) -> None:
    """Bring every node up to date with `chunk`, which follows `seen` input samples."""
    nodes, constants, memory = plan.nodes, plan.constants, plan.memory
    for index in range(len(nodes)):
        node = nodes[index]
        if node.kind == MIX:
            out = plan.scratch[: len(chunk)]
            _mix(chunk, node.first, constants[node.constants : node.constants + node.size], out)
            if node.parent >= 0:
                reference = _span(memory, nodes[node.parent], seen + len(chunk), len(chunk))
                for t in range(len(out)):
                    out[t] -= reference[t]
        else:
            out = _apply_filter(plan, node, nodes[node.parent], seen, len(chunk))
        if len(out) == 0:
            continue
        ring = memory[node.ring : node.ring + 2 * node.capacity]
        if not node.seeded:
            ring[:] = out[0]  # the steady state of any FIR filter that reads this node
            node.seeded = 1
        _append(ring, _produced(node, seen) % node.capacity, out)


@kernel(inline="always")
def _apply_filter(plan: Plan, node: Any, parent: Any, seen: int, n_new: int) -> np.ndarray:
    start, stop = _produced(parent, seen), _produced(parent, seen + n_new)
    out = plan.scratch[: stop - start]
    if len(out) == 0:
        return out
    if node.kind == SECTIONS:
        x = _span(plan.memory, parent, stop, len(out))
        sections = plan.constants[node.constants : node.constants + 6 * node.size]
        state = plan.memory[node.state : node.state + 2 * node.size]
        if not node.settled:
            _set_steady_state(sections, state, x[0])
            node.settled = 1
        _recurse(sections, state, x, out)
    else:
        x = _span(plan.memory, parent, stop, len(out) + node.size - 1)
        _convolve(plan.constants[node.constants : node.constants + node.size], x, out)
    if node.step == parent.step:
        return out
    decimation, n_kept = node.step // parent.step, 0
    for t in range(-start % decimation, len(out), decimation):
        out[n_kept] = out[t]
        n_kept += 1
    return out[:n_kept]


@kernel
def _measure(plan: Plan, clock: Any) -> None:
    memory, tick = plan.memory, clock.seen // clock.hop
    first_output = max(clock.window, clock.wanted)
    for index in range(len(plan.tasks)):
        task = plan.tasks[index]
        last_use = clock.seen + (task.depth - 1) * clock.hop
        if last_use < first_output or clock.clean < task.lag + task.length:
            continue
        x, y = plan.nodes[task.x], plan.nodes[task.y]
        stop, length = _produced(x, clock.seen - task.lag), task.length // x.step
        slot = task.history + tick % task.depth * task.n_values
        first, out = _span(memory, x, stop, length), memory[slot : slot + task.n_values]
        if task.n_members:
            first = memory[task.gathered : task.gathered + task.n_members * length]
            for k in range(task.n_members):
                member = plan.nodes[int(plan.constants[task.members + k])]
                span, place = _span(memory, member, stop, length), first[k * length :]
                for t in range(length):
                    place[t] = span[t]
        out[:] = np.nan
        table = plan.constants[task.table : task.table + task.n_table]
        if not _call(task.address, first, _span(memory, y, stop, length), table, plan.scratch, out):
            out[:] = np.nan


@kernel
def _collect(plan: Plan, clock: Any, row: np.ndarray) -> None:
    if clock.clean < clock.window:
        row[:] = np.nan
        return
    tick = clock.seen // clock.hop
    for index in range(len(row)):
        pick = plan.picks[index]
        task = plan.tasks[pick.task]
        slot = task.history + (tick - pick.age) % task.depth * task.n_values
        row[index] = plan.memory[slot + pick.part]


@kernel(_nrt=False)
def advance(
    plan: Plan,
    clocks: np.ndarray,
    signal: np.ndarray,
    bad: np.ndarray,
    n_samples: int,
    rows: np.ndarray,
    samples: np.ndarray,
) -> int:
    """Take the first `n_samples` of `signal` (samples, channels), less those marked `bad`.

    Returns how many outputs fell due. Their features are in `rows`, NaN where the window held a
    bad sample, and the index of each one's newest sample is in `samples`.
    """
    clock, position, n_rows = clocks[0], 0, 0
    while position < n_samples:
        to_tick = (clock.window - clock.seen - 1) % clock.hop + 1
        limit, stop = min(n_samples, position + min(to_tick, MAX_CHUNK)), position + 1
        while stop < limit and bad[stop] == bad[position]:
            stop += 1
        if bad[position]:
            clock.clean = 0
        else:
            if clock.clean == 0:
                for node in plan.nodes:
                    node.seeded = node.settled = 0
            _filter_chunk(plan, signal[position:stop], clock.seen)
            clock.clean += stop - position
        clock.seen += stop - position
        if stop - position == to_tick:
            _measure(plan, clock)
            if clock.seen >= max(clock.window, clock.wanted):
                _collect(plan, clock, rows[n_rows])
                samples[n_rows] = clock.origin + clock.seen - 1
                n_rows += 1
            elif clock.seen >= clock.window:
                clock.skipped += 1
        position = stop
    return n_rows
