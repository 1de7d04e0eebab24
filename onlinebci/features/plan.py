"""The planner: turns features into the least work that yields them, laid out as flat tables.

Each source is mixed once, each filter runs once, and each signal has one ring buffer. Features
that differ only in `part`, or in lag by whole hops, share one measurement, whose results age
through a short history.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from onlinebci.features.description import Feature, Filter, Signal, Source
from onlinebci.features.family import load_family

MAX_CHUNK = 128  # derived: the input samples filtered in one go, few enough for the cache
MAX_MEMORY = 2**28  # float64 values; a plan that needs more is refused
MIX, SECTIONS, TAPS = range(3)
SECTIONS_A_PASS = 4  # derived: what `stepping` unrolls; filters are padded to a multiple
_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)  # derived: a section that changes nothing


def _record(fields: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in fields.split()])


# A signal. `constants` and `state` are offsets into the plan's arrays, and `size` counts channels
# from `first`, sections or taps. `parent` is the reference of a mix (-1 for none), or the input of
# a filter. Its ring holds `capacity` samples twice over, so that any span is contiguous.
_NODE = _record("kind parent first size constants state step ring capacity seeded settled")
# A measurement of nodes `x` and `y`. The last `depth` results, `n_values` each, are at `history`.
# One of many signals lists their nodes at `members`, and has their spans `gathered` end to end.
_TASK = _record(
    "address x y length lag table n_table history depth n_values members n_members gathered"
)
# Where a feature is found: a task's value `part`, as it was `age` hops ago.
_PICK = _record("task age part")


class Plan(NamedTuple):
    """Tables for `stepping.advance`. Its running state is `memory` and the nodes' two flags."""

    nodes: np.ndarray
    tasks: np.ndarray
    picks: np.ndarray
    constants: np.ndarray
    memory: np.ndarray
    scratch: np.ndarray


class _Layout:
    """Hands out places in the constants and the memory."""

    def __init__(self) -> None:
        self.constants: list[np.ndarray] = []
        self.n_memory = 0
        self.n_scratch = MAX_CHUNK
        self._n_constants = 0
        self._places: dict[bytes, int] = {}

    def store(self, values: np.ndarray | Sequence[float]) -> int:
        flat = np.asarray(values, dtype=np.float64).ravel()
        key = flat.tobytes()
        if key not in self._places:
            self._places[key] = self._n_constants
            self.constants.append(flat)
            self._n_constants += len(flat)
        return self._places[key]

    def reserve(self, size: int) -> int:
        self.n_memory += size
        if self.n_memory + self.n_scratch + self._n_constants > MAX_MEMORY:
            raise ValueError(f"the features need more than {MAX_MEMORY // 2**17} MiB of buffers")
        return self.n_memory - size


def signals_computed(features: Sequence[Feature]) -> list[Signal]:
    """Each signal that the features need, once, and after those that it is made from."""
    shared = {id(feature.signals): feature.signals for feature in features}  # saves hashing
    ends = dict.fromkeys(signal for signals in shared.values() for signal in signals)
    return list(dict.fromkeys(stage for signal in ends for stage in signal.stages()))


def measurement_key(feature: Feature, hop: int) -> Feature:
    """Equal for features that one measurement serves."""
    family, sfreq, lag = feature.family, feature.sfreq, feature.lag % hop
    return Feature(family, "", feature.signals, sfreq, feature.length, lag, feature.params)


def make_plan(features: Sequence[Feature], channels: Sequence[str], hop: int) -> Plan:
    """Plan `features` over chunks with these columns. Raises ValueError for unsound features."""
    layout = _Layout()
    node_of = {signal: index for index, signal in enumerate(signals_computed(features))}
    column_of = {name: column for column, name in enumerate(channels)}
    nodes = np.zeros(len(node_of), _NODE)
    nodes["capacity"] = MAX_CHUNK
    for signal, index in node_of.items():
        node = nodes[index]
        node["step"] = signal.step
        if signal.filters:
            node["parent"] = node_of[Signal(signal.source, signal.filters[:-1])]
            _plan_filter(node, nodes[node["parent"]], signal.filters[-1], layout)
        else:
            reference = signal.source.reference
            node["parent"] = node_of[Signal(reference)] if reference else -1
            _plan_mix(node, signal.source, column_of, layout)

    sharing: dict[Feature, list[int]] = defaultdict(list)
    for _, alike in groupby(range(len(features)), lambda k: features[k].with_part(0)):
        positions = list(alike)
        sharing[measurement_key(features[positions[0]], hop)] += positions
    tasks, picks = np.zeros(len(sharing), _TASK), np.zeros(len(features), _PICK)
    for index, positions in enumerate(sharing.values()):
        served = [features[position] for position in positions]
        task = tasks[index]
        members = [node_of[signal] for signal in served[0].signals]
        _plan_task(task, served, members, nodes, hop, layout)
        picks[positions] = [(index, (f.lag - task["lag"]) // hop, f.part) for f in served]

    nodes["ring"] = [layout.reserve(2 * capacity) for capacity in nodes["capacity"].tolist()]
    constants = np.concatenate(layout.constants)
    if not np.isfinite(constants).all():
        raise ValueError("a filter or feature has constants that are not finite")
    return Plan(nodes, tasks, picks, constants, *map(np.zeros, (layout.n_memory, layout.n_scratch)))


def _plan_mix(node: np.void, source: Source, column_of: dict[str, int], layout: _Layout) -> None:
    if not source.channels or not column_of.keys() >= set(source.channels):
        raise ValueError(f"{source.name} reads channels that are not inputs")
    columns = np.array([column_of[name] for name in source.channels])
    weights = np.bincount(columns - columns.min(), source.weights)
    node["kind"], node["first"], node["size"] = MIX, columns.min(), len(weights)
    node["constants"] = layout.store(weights)


def _plan_filter(node: np.void, parent: np.void, stage: Filter, layout: _Layout) -> None:
    if stage.decimation < 1 or bool(stage.taps) == bool(stage.sections):
        raise ValueError(f"the filter {stage.name!r} is malformed")
    if stage.taps:
        node["kind"], node["size"] = TAPS, len(stage.taps)
        node["constants"] = layout.store(stage.taps[::-1])
        parent["capacity"] = max(int(parent["capacity"]), MAX_CHUNK + len(stage.taps))
    else:
        sections = stage.sections + (_PASS_THROUGH,) * (-len(stage.sections) % SECTIONS_A_PASS)
        node["kind"], node["size"] = SECTIONS, len(sections)
        node["constants"] = layout.store(np.reshape(sections, (len(sections), 6)))
        node["state"] = layout.reserve(2 * len(sections))


def _plan_task(
    task: np.void,
    served: list[Feature],
    members: list[int],
    nodes: np.ndarray,
    hop: int,
    layout: _Layout,
) -> None:
    first = served[0]
    lags = [feature.lag for feature in served]
    step = first.signals[0].step
    if (nodes["step"][members] != step).any() or first.length < step or min(lags) < 0:
        raise ValueError(f"{first.name} has an impossible span")
    family = load_family(first.family)
    setup = family.prepare(first.params, first.length // step)
    if not all(0 <= feature.part < setup.n_values for feature in served):
        raise ValueError(f"a {first.family} feature asks for a value that is not measured")
    if len(members) not in ((setup.n_signals,) if setup.n_signals else (1, 2)):
        raise ValueError(f"a {first.family} feature has the wrong number of signals")
    task["x"], task["y"] = members[0], members[-1]
    if setup.n_signals:
        task["members"], task["n_members"] = layout.store(members), len(members)
        task["gathered"] = layout.reserve(len(members) * (first.length // step))
    depth = (max(lags) - min(lags)) // hop + 1
    layout.n_scratch = max(layout.n_scratch, setup.n_scratch)
    task["address"], task["length"], task["lag"] = family.measure.address, first.length, min(lags)
    task["table"], task["n_table"] = layout.store(setup.table), setup.table.size
    task["depth"], task["n_values"] = depth, setup.n_values
    task["history"] = layout.reserve(depth * setup.n_values)
    for node in (nodes[member] for member in members):
        node["capacity"] = max(int(node["capacity"]), (first.length + min(lags)) // step + 2)
