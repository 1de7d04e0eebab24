"""Tracking error in a closed loop over real LSL, with a frozen and an adapting model. Simulated.

A simulated subject tracks a target while `record` runs, and `calibrate` makes a model of that.
Then the subject sees the cursor of `run` and steers it, and halfway their tuning changes. Both
models meet the same subject, noise and target. The error is the RMS distance from the cursor to
a target that spans -1 to 1 on each axis.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

from onlinebci.children import ONLINEBCI, Child
from onlinebci.cueing.presenter import POLL_MS
from onlinebci.cueing.protocol import plan_tracking
from onlinebci.cueing.target import AXES, Cursor, TargetPath, TrackingError
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.gui.cursor import cursor_reader
from onlinebci.lsl.library import stay_local

TRIAL_SECONDS, REST_SECONDS = 15.0, 3.0
CONNECTING_SECONDS = 5.0
PATIENCE_SECONDS = 180.0
INPUTS, TARGET = ("--stream", "amp", "--markers", "cues"), ("--stream", "cues-target")
MODELS = {"frozen": (), "adapting": (*TARGET, "--adapt")}


def command(*arguments: object) -> Child:
    return Child([*ONLINEBCI, *arguments], quiet=True)


def subject(options: argparse.Namespace, *more: object) -> Child:
    person = ("--subject", options.subject, "--speed", options.speed, "--name", "amp")
    return command("simulate", "--follow", "cues", "--wait", *person, *more)


def present(
    options: argparse.Namespace,
    trials: int,
    seed: int,
    children: Sequence[Child],
    feedback: Callable[[], Cursor] | None = None,
) -> list[TrackingError]:
    """What `cue --task track` does, with no picture. Returns each trial's error."""
    steps = plan_tracking(
        trials=trials, fixation=0, duration=TRIAL_SECONDS, rest=REST_SECONDS, seed=seed
    )
    steps[0] = replace(steps[0], seconds=CONNECTING_SECONDS * options.speed)
    path, deadline = TargetPath(options.dimensions, seed), time.monotonic() + PATIENCE_SECONDS
    with TargetPresenter(steps, "cues", path, wait=True, speed=options.speed) as presenter:
        while not presenter.finished:
            for child in children:
                child.check()
            cursor = feedback() if feedback else None
            presenter.move(lambda _: None, cursor)
            if presenter.step or cursor is None or cursor.position is not None:
                presenter.advance(lambda _: None)
            if not presenter.step and time.monotonic() > deadline:
                raise SystemExit(f"The loop never closed. {cursor.trouble if cursor else ''}")
            time.sleep(POLL_MS / 1000 / options.speed)
    return list(presenter.trial_errors.values())


def calibrate(options: argparse.Namespace, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    session, model = folder / "session.xdf", folder / "subject.model"
    if model.exists():
        return model
    with subject(options) as person, command("record", "-o", session, *INPUTS, *TARGET) as recorder:
        present(options, options.calibration_trials, 0, [person, recorder])
    targets = ",".join(AXES[: options.dimensions])
    with command("calibrate", session, "--target", targets, "-o", model) as calibration:
        calibration.finish()
    return model


def close_loop(options: argparse.Namespace, model: Path, name: str) -> list[TrackingError]:
    steering = ("--seed", 1, "--feedback", name, "--retune", options.trials * TRIAL_SECONDS)
    with (
        subject(options, *steering) as person,
        command("run", model, "--name", name, *INPUTS, *MODELS[name]) as run,
        cursor_reader(name, AXES[: options.dimensions]) as cursor,
    ):
        return present(options, 2 * options.trials, 1, [person, run], cursor)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subject", type=int, default=0)
    parser.add_argument("--dimensions", type=int, choices=(1, 2, 3), default=2)
    parser.add_argument("--calibration-trials", type=int, default=12)
    parser.add_argument("--trials", type=int, default=8, help="before the change, and after it")
    parser.add_argument("--speed", type=float, default=2, help="times real time")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--keep", type=Path, help="a folder for the model, which is then reused")
    options = parser.parse_args()
    stay_local(f"benchmark-{uuid4().hex}")
    half, last = options.trials, max(options.trials // 2, 1)
    with tempfile.TemporaryDirectory() as folder:
        model = calibrate(options, options.keep or Path(folder))
        print(f"Simulated subject {options.subject}: RMS error in {options.dimensions} dimensions")
        print(f"model       before   after{f'last {last}':>8}  no control  valid")
        for name in options.models:
            errors = close_loop(options, model, name)
            before, after, end, whole = map(
                TrackingError.total, (errors[:half], errors[half:], errors[-last:], errors)
            )
            print(
                f"{name:<10}{before.rms:>8.3f}{after.rms:>8.3f}{end.rms:>8.3f}"
                f"{whole.rms_at_centre:>12.3f}{whole.n_valid / whole.n_frames:>7.0%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
