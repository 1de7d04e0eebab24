"""What an experiment is asked to do. Its folder keeps this, so that it can be carried on."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from onlinebci.cueing.protocol import check_classes, cue_for
from onlinebci.cueing.target import AXES
from onlinebci.errors import InputError, UsageError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.assembly.scaling import check_unit
from onlinebci.recordings.channel_types import parse_types

_FEWEST_TO_CALIBRATE = 5  # trials of each class
_USUAL_TRACKING_TRIALS = 12
# Recordings would not fit together if these changed. The rest may, as an amplifier's name does.
_FIXED = ("task", "classes", "dimensions", "trials")


class Settings(BaseModel):
    """The options of `onlinebci experiment`, by the same names."""

    model_config = ConfigDict(extra="forbid")

    task: Literal["classes", "track"] = "classes"
    classes: tuple[str, ...] = ("left", "right")
    dimensions: int = Field(2, ge=1, le=len(AXES))
    trials: int = Field(30, ge=1)
    simulate: bool = False
    speed: float = Field(1.0, gt=0)
    stream: str | None = None
    unit: str | None = None
    type: tuple[str, ...] = ()
    recipe: str | None = None
    name: str = "onlinebci"
    sound: bool = False
    seed: int = Field(0, ge=0)

    @property
    def tracks(self) -> bool:
        return self.task == "track"

    @property
    def cues(self) -> str:
        """The name of the marker stream."""
        return f"{self.name}-cues"


def settle(given: Mapping[str, Any], saved: Settings | None, model: Model | None) -> Settings:
    """From the options that were `given`, those that the folder has, and the model of --from."""
    wanted = dict(given) | (_task_of(model, given) if model else {})
    if saved:
        _check_same(wanted, saved)
        wanted = saved.model_dump() | wanted
    elif wanted.get("task") == "track":
        wanted.setdefault("trials", _USUAL_TRACKING_TRIALS)
    settings = Settings(**wanted)
    if (foreign := "classes" if settings.tracks else "dimensions") in given:
        raise InputError(f"--{foreign} does not apply to --task {settings.task}; leave it out.")
    if settings.simulate and (real := given.keys() & {"stream", "unit", "type"}):
        raise InputError(f"--{min(real)} is for an amplifier; leave it out, or --simulate.")
    if settings.speed != 1 and not settings.simulate:
        raise InputError("Only a simulated subject can keep up with --speed; add --simulate.")
    if not settings.name.strip():
        raise InputError("The output streams need a name; give one with --name.")
    if settings.unit is not None:
        check_unit(settings.unit)
    parse_types(settings.type)
    if not settings.tracks:
        check_classes(settings.classes)
        if not (model or saved):
            _check_can_calibrate(settings)
    return settings


def _task_of(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    task: dict[str, Any] = {"task": "classes", "classes": tuple(map(cue_for, model.classes))}
    if model.targets:
        if sorted(model.targets) != list(AXES[: len(model.targets)]):
            raise InputError(
                f"The model decodes {listing(model.targets)}, but the target on the screen has the "
                "axes x, y and z; give --from a model of --task track, or use `onlinebci run`."
            )
        task = {"task": "track", "dimensions": len(model.targets)}
    for key, value in task.items():
        if key in given and not _alike(given[key], value):
            raise InputError(f"The model of --from is for --{key} {_text(value)}; leave that out.")
    return task


def _check_same(wanted: Mapping[str, Any], saved: Settings) -> None:
    if wanted.get("simulate", False) != saved.simulate:
        subject, remedy = ("simulated", "add") if saved.simulate else ("real", "leave out")
        raise InputError(
            f"This folder's subject is {subject}; {remedy} --simulate, or name a new folder."
        )
    for key in _FIXED:
        if key in wanted and not _alike(wanted[key], began := getattr(saved, key)):
            raise InputError(
                f"This folder was begun with --{key} {_text(began)}, not {_text(wanted[key])}; "
                "keep to that, or name a new folder."
            )


def _check_can_calibrate(settings: Settings) -> None:
    if settings.trials < _FEWEST_TO_CALIBRATE:
        raise UsageError(
            f"Calibration needs {_FEWEST_TO_CALIBRATE} trials of each class; give more --trials."
        )
    if odd := [name for name in settings.classes if set(name) & set("=*?")]:
        raise UsageError(f"The class {odd[0]!r} has =, * or ? in its name; choose a plain one.")


def _alike(one: Any, other: Any) -> bool:
    return sorted(one) == sorted(other) if isinstance(one, tuple) else one == other


def _text(value: Any) -> str:
    return ",".join(value) if isinstance(value, tuple) else str(value)
