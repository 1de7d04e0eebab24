"""What an audit found, as numbers and in words."""

from dataclasses import asdict, dataclass
from typing import Any

from calibration.artifacts.sites import Reach
from onlinebci.errors import listing

_SIGNIFICANT = 0.05  # derived: the customary level
# tuned on eegmmidb: a source is avoided up to this p-value, and from this share of the way from
# chance to perfect. Derivations that see the brain too need more, or good signals would be lost.
_SUSPECTED_NEAR, _SUSPECTED_FAR = (0.2, 0.15), (0.01, 0.3)


@dataclass(frozen=True)
class Finding:
    """What one source decodes alone.

    Attributes:
        score: Held-out balanced accuracy or correlation; None where the montage cannot tell.
        p_value: How often chance scores as well.
        beyond_chance: Whether it can be said to decode the task.
        suspected: Whether a model should avoid it, which takes less proof.
        channels: Those that were measured.
        reach: How well placed they are.
        stronger_on: Electrodes further from the eyes that follow the task far more than those do,
            which shows that the source is the brain.
    """

    score: float | None = None
    p_value: float | None = None
    beyond_chance: bool = False
    suspected: bool = False
    channels: tuple[str, ...] = ()
    reach: Reach = "blind"
    stronger_on: tuple[str, ...] = ()

    @classmethod
    def from_score(
        cls, score: float, p_value: float, chance: float, channels: tuple[str, ...], reach: Reach
    ) -> "Finding":
        largest_p, smallest_effect = _SUSPECTED_NEAR if reach == "near" else _SUSPECTED_FAR
        suspected = p_value <= largest_p and score - chance >= smallest_effect * (1 - chance)
        if reach == "blind":
            return cls(suspected=suspected, channels=channels)
        beyond_chance = score > chance and p_value <= _SIGNIFICANT
        return cls(score, p_value, beyond_chance, suspected, channels, reach)


@dataclass(frozen=True)
class Audit:
    """`metric` is "balanced_accuracy" or "correlation". `on_scalp` is whether any input is EEG."""

    eyes: Finding
    muscle: Finding
    metric: str
    chance: float
    on_scalp: bool = True
    cued: bool = True

    @property
    def scores(self) -> dict[str, float | None]:
        """The `artifacts` of `onlinebci calibrate --json`."""
        return {"eyes": self.eyes.score, "muscle": self.muscle.score}

    @property
    def sentences(self) -> list[str]:
        """A line on the eyes, and one on muscle."""
        return [
            self._in_words(self.eyes, "the eyes alone", "", "EOG channels or frontal electrodes"),
            self._in_words(
                self.muscle, "muscle alone", "s", "EMG channels or rim electrodes, at 80 Hz or more"
            ),
        ]

    def as_json(self) -> dict[str, Any]:
        """For `provenance["artifacts"]`: `scores`, and what lies behind them."""
        findings = zip(self.scores, (self.eyes, self.muscle), self.sentences, strict=True)
        details = {
            name: {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(finding).items()}
            | {"text": text}
            for name, finding, text in findings
        }
        return self.scores | {"metric": self.metric, "chance": self.chance, "details": details}

    def _in_words(self, finding: Finding, source: str, ending: str, sensors: str) -> str:
        channels = listing(finding.channels, 6)
        if finding.score is None:
            reason = f"that takes {sensors}" if self.on_scalp else "no input is on the scalp"
            reason = reason if self.cued else "that takes cued trials"
            text = f"What {source} decode{ending} cannot be told: {reason}."
            if finding.suspected:
                text += f" The slow potential across {channels} follows the task, as gaze would."
            return text
        if self.metric == "correlation":
            score = f"a correlation of {finding.score:.2f}"
        else:
            score = f"{finding.score:.0%} where chance is {self.chance:.0%}"
        if finding.stronger_on:
            return (
                f"The electrodes nearest the eyes ({channels}) give {score}, but the potential is "
                f"far stronger on {listing(finding.stronger_on, 6)}, so it is unlike the eyes'."
            )
        if finding.beyond_chance:
            verdict = f"decode{ending} the task" + ("" if finding.suspected else ", though weakly")
        elif finding.suspected:
            verdict = "may decode the task, though it could be luck"
        else:
            verdict = f"show{ending} no sign of decoding the task"
        text = f"{source.capitalize()} {verdict}: {score}, from {channels}."
        if finding.reach == "far":
            text += " These electrodes see the brain too, so this is a rough guide."
        return text
