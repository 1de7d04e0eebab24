"""Tracking error in a closed loop over real LSL, with a frozen and an adapting model. Simulated.

A simulated subject tracks a target while `record` runs, and `calibrate` makes a model of that.
Then the subject sees the cursor of `run` and steers it, and halfway their tuning changes. Both
models meet the same subject, noise and target. The error is the RMS distance from the cursor to
a target that spans -1 to 1 on each axis.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from tables import Table

from onlinebci.children import ONLINEBCI, Child
from onlinebci.cueing.presenter import POLL_MS
from onlinebci.cueing.protocol import plan_tracking
from onlinebci.cueing.target import AXES, Cursor, TargetPath, TrackingError
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui.cursor import cursor_reader

TRIAL_SECONDS, REST_SECONDS = 15.0, 3.0
DIMENSIONS, SPEED = 2, 4.0
CONNECTING_SECONDS = 5.0
PATIENCE_SECONDS = 180.0
INPUTS, TARGET = ("--stream", "amp", "--markers", "cues"), ("--stream", "cues-target")
MODELS = {"Frozen": (), "Adapting": (*TARGET, "--adapt")}


def command(*arguments: object) -> Child:
    return Child([*ONLINEBCI, *arguments], quiet=True)


def subject(*more: object) -> Child:
    person = ("--speed", SPEED, "--name", "amp")
    return command("simulate", "--follow", "cues", "--wait", *person, *more)


def present(
    trials: int,
    seed: int,
    children: Sequence[Child],
    feedback: Callable[[], Cursor] | None = None,
) -> list[TrackingError]:
    """What `cue --task track` does, with no picture. Returns each trial's error."""
    steps = plan_tracking(
        trials=trials, fixation=0, duration=TRIAL_SECONDS, rest=REST_SECONDS, seed=seed
    )
    steps[0] = replace(steps[0], seconds=CONNECTING_SECONDS * SPEED)
    path, deadline = TargetPath(DIMENSIONS, seed), time.monotonic() + PATIENCE_SECONDS
    with TargetPresenter(steps, "cues", path, wait=True, speed=SPEED) as presenter:
        while not presenter.finished:
            for child in children:
                child.check()
            cursor = feedback() if feedback else None
            presenter.move(lambda _: None, cursor)
            if presenter.step or cursor is None or cursor.position is not None:
                presenter.advance(lambda _: None)
            if not presenter.step and time.monotonic() > deadline:
                raise SystemExit(f"The loop never closed. {cursor.trouble if cursor else ''}")
            time.sleep(POLL_MS / 1000 / SPEED)
    return list(presenter.trial_errors.values())


def calibrate(folder: Path, trials: int) -> Path:
    session, model = folder / "session.xdf", folder / "subject.model"
    with subject() as person, command("record", "-o", session, *INPUTS, *TARGET) as recorder:
        present(trials, 0, [person, recorder])
    targets = ",".join(AXES[:DIMENSIONS])
    with command("calibrate", session, "--target", targets, "-o", model) as calibration:
        calibration.finish()
    return model


def close_loop(model: Path, name: str, trials: int) -> list[TrackingError]:
    steering = ("--seed", 1, "--feedback", name, "--retune", trials * TRIAL_SECONDS)
    with (
        subject(*steering) as person,
        command("run", model, "--name", name, *INPUTS, *MODELS[name]) as run,
        cursor_reader(name, AXES[:DIMENSIONS]) as cursor,
    ):
        return present(2 * trials, 1, [person, run], cursor)


def measure(bench):
    half, rows = bench.size(8, 2), []
    with tempfile.TemporaryDirectory() as folder:
        model = calibrate(Path(folder), bench.size(12, 6))
        for name in MODELS:
            errors = close_loop(model, name, half)
            parts = errors[:half], errors[half:], errors[-half // 2 :]
            unmoved = TrackingError.total(errors).rms_at_centre
            rows.append([name, *(TrackingError.total(part).rms for part in parts), unmoved])
    header = ["Model", "Before the change", "After it", "The last quarter", "Without control"]
    yield Table("closed-loop", header, rows)
