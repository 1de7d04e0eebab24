"""The blocks of trials: how long they are, and what the subject is told. Times are seconds."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import REST, TRACK, Step, plan_steps, plan_tracking
from onlinebci.cueing.target import TargetPath
from onlinebci.cueing.tracking import TargetPresenter
from onlinebci.experiment.folder import FEEDBACK, RECORD, SELF_PACED
from onlinebci.experiment.settings import Settings
from onlinebci.recordings.recording import Recording

_CUED = {"fixation": 1.5, "duration": 4.0, "rest": 2.0}
_UNWARNED = {"fixation": 0.0, "duration": 4.0, "rest": 5.0}
_TRACKED = {"fixation": 0.0, "duration": 15.0, "rest": 4.0}
_LONG_REST = 10.0  # twice in each recorded block, for self-paced control to learn from
# The most cues in a block, and the most trials of tracking.
_LONGEST = {RECORD: (20, 10), FEEDBACK: (20, 6), SELF_PACED: (6, 2)}

_STILL = "Keep your eyes on the cross, and your face and body still."
_HANDS = "An arrow to the left or the right means the hand on that side."
_INSTRUCTIONS = {
    ("classes", RECORD): "The cross brightens when a cue is coming. Imagine the movement that the "
    f"cue asks for, for as long as it shows, and then rest.\n\n{_STILL}",
    ("classes", FEEDBACK): "Imagine the movement that each cue asks for, to send the blue cursor "
    "to the target that the cue points at. Do not follow the cursor with your eyes."
    f"\n\n{_STILL}",
    ("classes", SELF_PACED): "The decoder now works out by itself when you mean a command, and "
    "then moves the cursor to its target. Give the command that each cue asks for, and keep the "
    f"cursor on the cross in between by resting.\n\n{_STILL}",
    ("track", RECORD): "Follow the ring with your hand, or imagine doing so, for as long as it "
    "moves. Rest while it stands still.\n\nKeep your head and the rest of your body still.",
    ("track", FEEDBACK): "Follow the ring. The pink disc shows what the decoder makes of it: try "
    "to keep the disc inside the ring.",
    ("track", SELF_PACED): "Keep the disc inside the ring. The decoder now works out by itself "
    "when you are resting, and then holds the disc still.",
}


def block_size(settings: Settings, kind: str, wanted: int) -> int:
    """The trials of each class in the next block, so that `wanted` are spread evenly."""
    cues, tracked = _LONGEST[kind]
    most = tracked if settings.tracks else max(cues // len(settings.classes), 2)
    return math.ceil(wanted / math.ceil(wanted / most)) if kind == RECORD else min(wanted, most)


@dataclass(frozen=True)
class Block:
    """`trials` of each class, or of tracking. A cue lasts at least `shortest_cue`."""

    settings: Settings
    kind: str
    trials: int
    seed: int
    shortest_cue: float = 0.0

    @property
    def steps(self) -> list[Step]:
        if self.settings.tracks:
            return plan_tracking(trials=self.trials, seed=self.seed, **_TRACKED)
        times = _UNWARNED if self.kind == SELF_PACED else _CUED
        times = times | {"duration": max(times["duration"], self.shortest_cue)}
        steps = plan_steps(self.settings.classes, trials=self.trials, seed=self.seed, **times)
        n_cues = steps[-1].trial
        longer = (n_cues // 3, 2 * n_cues // 3) if self.kind == RECORD else ()
        return [
            replace(step, seconds=_LONG_REST)
            if step.marker == REST and step.trial in longer
            else step
            for step in steps
        ]

    @property
    def instructions(self) -> str:
        words = _INSTRUCTIONS[self.settings.task, self.kind]
        if not self.settings.tracks and {"left", "right"} <= set(self.settings.classes):
            return f"{_HANDS}\n\n{words}"
        return words

    @property
    def extent(self) -> str:
        steps = self.steps
        minutes = max(round(sum(step.seconds for step in steps) / 60), 1)
        return f"{steps[-1].trial} trials, about {minutes} min"

    def presenter(self) -> Presenter:
        settings = self.settings
        if not settings.tracks:
            return Presenter(self.steps, settings.cues, wait=False, speed=settings.speed)
        path = TargetPath(settings.dimensions, self.seed)
        return TargetPresenter(self.steps, settings.cues, path, wait=False, speed=settings.speed)


def whole_trials(recording: Recording, settings: Settings) -> int:
    """How many trials of every class were recorded from their cue to their rest."""
    counts = Counter(
        cue.label
        for cue, after in pairwise(recording.events)
        if after.label == REST and cue.sample < after.sample
    )
    return min(counts[name] for name in ((TRACK,) if settings.tracks else settings.classes))
