"""Changes to a decoder's options while it runs, and the form in which a recording keeps them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any, Self

from onlinebci.decoding.control import Control
from onlinebci.errors import InputError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording
from onlinebci.text import one_line

_DEFAULTS = asdict(Control())


@dataclass(frozen=True)
class Change:
    """New values for some fields of `Control`. `paused` is None if it stays as it is."""

    options: Mapping[str, Any] = field(default_factory=dict)
    paused: bool | None = None

    @classmethod
    def of_options(cls, given: Mapping[str, Any]) -> Self:
        """Check names and types. False turns any option off, unless it needs a number."""
        options = {name.replace("-", "_"): value for name, value in given.items()}
        return cls({name: _checked(name, value) for name, value in options.items()})

    def applied(self, control: Control, paused: bool) -> tuple[Control, bool]:
        return replace(control, **self.options), paused if self.paused is None else self.paused

    def as_text(self, *models: Model) -> str:
        """For a recording of a run of these models."""
        digests = list(map(_digest, models))
        return json.dumps({"options": self.options, "paused": self.paused, "models": digests})


def recorded_changes(recording: Recording, model: Model) -> list[tuple[int, Change]]:
    """Those made while this model ran, in order, each with the first sample that it applied to."""
    changes = []
    for event in recording.changes:
        try:
            entry = json.loads(event.label)
            if _digest(model) in entry["models"]:
                change = replace(Change.of_options(entry["options"]), paused=entry["paused"])
                changes.append((min(max(event.sample, 0), recording.n_samples), change))
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(
                f"{recording.name} holds a change to its run that cannot be read "
                f"({one_line(event.label, 60)}); give --ignore-changes."
            ) from error
    return sorted(changes, key=lambda pair: pair[0])


def _checked(name: str, value: Any) -> float | bool | None:
    if name not in _DEFAULTS:
        raise InputError(
            f"There is no option {one_line(name, 40)!r}; choose from {listing(_DEFAULTS)}."
        )
    default, shown = _DEFAULTS[name], one_line(repr(value), 40)
    if isinstance(default, bool):
        if not (isinstance(value, Real) and value in (0, 1)):
            raise InputError(f"{name} is {shown}; give on or off, or in Python True or False.")
        return bool(value)
    if not default and (value is None or value is False):
        return default
    if isinstance(value, bool) or not (isinstance(value, Real) and value < 1e300 and not value < 0):
        raise InputError(f"{name} is {shown}; give a finite number that is not negative.")
    if default and not value:
        raise InputError(f"{name} is 0; give a number above that.")
    return float(value) or default


def _digest(model: Model) -> str:
    """Tells the run's own model from any other that is tried on its recording."""
    weights = b"".join(array.astype("<f8").tobytes() for array in model.readout.arrays.values())
    return hashlib.sha256(weights).hexdigest()[:16]
