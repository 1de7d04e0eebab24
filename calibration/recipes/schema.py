"""What a recipe may say. Times are seconds and frequencies Hz.

The keys' docstrings are also the manual's: `python tools/dev.py docs` copies them there.
"""

from dataclasses import fields
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    TypeAdapter,
    field_validator,
    model_validator,
)

from calibration.checking import checked
from calibration.readouts.given import GivenEstimator
from calibration.readouts.recurrent import RecurrentSettings
from calibration.readouts.settings import EstimatorSettings
from calibration.recipes.genetic_settings import GeneticSettings
from onlinebci.features.description import Band
from onlinebci.features.family import family_names, load_family

_CLASS_METRICS = ("auto", "accuracy", "kappa", "likelihood")
_TRAJECTORY_METRICS = ("auto", "correlation", "r2")


class _Table(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Timing(_Table):
    window: PositiveFloat | Literal["trial"] = 1.0  # tuned by eye: accuracy against delay
    """The length of the window, or "trial" for the whole trial."""

    hop: float = Field(default=0.1, gt=0, le=60)  # tuned by eye: smooth enough for feedback
    """The time between outputs. A trial's windows can lie up to one hop early, so features that
    need exact timing need a short one."""

    # tuned by eye: from the reaction to the end of a 4 s cue
    trial: tuple[float, float] = (0.5, 4.0)
    """A trial's start and stop after its cue. It is cut to fit shorter trials."""


class FrontEndSettings(_Table):
    mains: PositiveFloat | Literal["auto", "none"] = "auto"
    """The frequency to notch, with its harmonics, or "auto" or "none"."""

    reference: Literal["none", "average", "bipolar"] = "none"
    """"average" is that of a cap, grid or shaft, and "bipolar" takes neighbouring contacts."""

    eog: bool = False
    """Whether to regress the EOG channels out of the inputs."""

    sfreq: PositiveFloat | None = None
    """The signal is decimated to about this rate."""

    baseline: PositiveFloat = 10.0  # tuned by eye: longer than a trial
    """The time constant of the moving average that slow potentials are taken against."""

    order: int = Field(default=4, ge=1, le=8)  # tuned by eye: steepness against delay
    """The order of the Butterworth band filters."""

    features_below: NonNegativeFloat = 0.0
    """A recording with a lower rate is taken to hold features, and is not filtered."""

    drop_high_bands: bool = False
    """Whether bands above 0.48 of the rate are left out, instead of refused."""

    artifacts: Literal["allow", "avoid"] = "allow"
    """"avoid" keeps the model clear of eyes and muscle."""


class FeatureEntry(_Table):
    """A `[[features]]` table. Keys other than these belong to the family's `Settings`."""

    model_config = ConfigDict(extra="allow")

    family: str
    """The family's name."""

    sources: Literal["channels", "csp", "spoc"] = "channels"
    """"csp" learns common spatial patterns for each class, and "spoc" the mixes of channels whose
    power follows each target."""

    components: PositiveInt = 1
    """The CSP filters for each class, or the SPoC pairs for each target."""

    length: PositiveFloat | None = None
    """The span of time that a feature measures, if not the whole window."""

    lags: tuple[NonNegativeFloat, ...] | None = Field(default=None, min_length=1)
    """The times from each span's end to the newest sample. Otherwise the spans tile the window."""

    optional: bool = False
    """Whether a search of anatomy needs decisive evidence to add these features."""

    @field_validator("family")
    @classmethod
    def _known_family(cls, family: str) -> str:
        if family not in family_names():
            raise ValueError(f"{family!r} is no family; choose from {', '.join(family_names())}")
        return family

    @model_validator(mode="after")
    def _valid_for_family(self) -> Self:
        keys = [*type(self).model_fields, *(key.name for key in fields(self._settings_type))]
        if unknown := [key for key in self.model_extra or {} if key not in keys]:
            raise ValueError(f"{self.family} has no key {unknown[0]!r}; it has {', '.join(keys)}")
        self.settings  # noqa: B018 - validates them
        return self

    @property
    def _settings_type(self) -> Any:
        return load_family(self.family).Settings

    @cached_property
    def settings(self) -> Any:
        """The family's own `Settings`."""
        return TypeAdapter(self._settings_type).validate_python(self.model_extra)


class ScreeningStep(_Table):
    by: Literal["score", "power_difference", "correlation"] = "score"
    """A unit is judged by its cross-validated "score", its best "correlation" with the task, or a
    channel's "power_difference" between the classes."""

    unit: Literal["channel", "band", "span", "family", "feature"] = "channel"
    """What is judged alone: a "channel", "band", "span", "family" or "feature"."""

    keep: PositiveInt | None = None
    """The most units to keep."""

    above: float | Literal["chance", "luck"] | None = None
    """What a unit must beat: a number, "chance", or for a trajectory's correlations "luck"."""

    band: Band = (8.0, 30.0)  # derived: the mu and beta rhythms
    """The band of "power_difference"."""

    length: PositiveFloat | None = None
    """Neighbouring spans are judged together, in stretches this long."""

    @model_validator(mode="after")
    def _has_a_rule(self) -> Self:
        if self.keep is None and self.above is None:
            raise ValueError("give `keep`, `above` or both")
        if self.by == "power_difference" and (self.unit != "channel" or self.above is not None):
            raise ValueError('power_difference takes only `keep`, `band` and unit = "channel"')
        if self.above == "luck" and self.by != "correlation":
            raise ValueError('above = "luck" applies only to by = "correlation"')
        if self.length and self.unit != "span":
            raise ValueError('`length` applies only to unit = "span"')
        return self


class Selection(GeneticSettings):
    """The `[selection]` table: the genetic algorithm's settings, and what surrounds it."""

    method: Literal["genetic", "qpfs", "all"] = "genetic"
    """"genetic", "qpfs" for quadratic programming feature selection, or "all"."""

    picks: PositiveInt | None = None
    """The most features to pick. Each then brings its other lags."""

    search_from: NonNegativeFloat = 0.0
    """With fewer seconds of a trajectory, the best correlated features are picked."""

    genes: Literal["feature", "span", "anatomy"] = "feature"
    """What is taken or left together: a "feature", a "span" of one channel and band, or with
    "anatomy" electrodes and bands. Only the last keeps a front."""

    estimator: EstimatorSettings | None = None
    """A table that names another estimator, such as a faster one, to score the subsets."""

    folds: int = Field(default=5, ge=2)  # tuned by eye: bias against time
    """The folds that score a subset."""

    repeats: PositiveInt = 1
    """How often they are drawn."""

    restarts: PositiveInt = 1
    """The number of independent searches, of which the fittest wins."""

    agreement: float = Field(default=0.0, ge=0, le=1)
    """If above 0, the genes are kept that this share of the searches chose."""

    max_channels: PositiveInt | None = None
    """As `--max-channels`."""

    smallest: bool = False
    """As `--smallest`."""

    budget_us: PositiveFloat | None = None
    """As `--budget-us`."""

    cost_weight: NonNegativeFloat = 0.0
    """The fitness that is lost for each microsecond of a hop."""

    channel_weight: NonNegativeFloat = 0.0
    """The fitness that is lost for each electrode."""

    relevance_weight: NonNegativeFloat = 0.0
    """A charge on features that correlate little with the task."""

    @model_validator(mode="after")
    def _has_a_front(self) -> Self:
        if self.smallest and (self.genes, self.method) != ("anatomy", "genetic"):
            raise ValueError(
                '--smallest needs the front that a genetic search with genes = "anatomy" keeps; '
                "use a default recipe, or --max-channels"
            )
        return self


class DynamicsSettings(_Table):
    learn: bool = False
    """Whether to try a Kalman filter and a floor on each target."""


class Validation(_Table):
    folds: int = Field(default=5, ge=2)  # tuned by eye: bias against time
    """The folds behind the estimate."""


class Recipe(_Table):
    description: str = ""
    timing: Timing = Timing()
    front_end: FrontEndSettings = FrontEndSettings()
    features: tuple[FeatureEntry, ...] = Field(min_length=1)
    screening: tuple[ScreeningStep, ...] = ()
    selection: Selection = Selection()
    estimator: EstimatorSettings = EstimatorSettings()
    recurrent: RecurrentSettings | None = None
    dynamics: DynamicsSettings = DynamicsSettings()
    validation: Validation = Validation()

    @property
    def regresses(self) -> bool:
        """Whether it is for a trajectory, rather than classes."""
        return self.estimator.regresses

    @property
    def searches_trials(self) -> bool:
        """Whether whole bands are chosen, by a summary of each trial."""
        return self.selection.genes == "anatomy" and not self.regresses

    @property
    def search_estimator(self) -> EstimatorSettings:
        """The estimator that scores subsets."""
        return self.selection.estimator or self.estimator.search_estimator

    @property
    def plain_metric(self) -> Literal["accuracy", "correlation"]:
        """The score in which estimates, screening and the cost front are stated."""
        return "correlation" if self.regresses else "accuracy"

    def spelled_out(self) -> dict[str, Any]:
        """Every key, in plain JSON values. A caller's own estimator is only described."""
        tables = self.model_dump(mode="json", exclude={"estimator"})
        if isinstance(self.estimator, GivenEstimator):
            return tables | {"estimator": {"kind": self.estimator.kind, "is": self.estimator.name}}
        return tables | {"estimator": self.estimator.model_dump(mode="json")}

    def with_selection(self, **changes: Any) -> "Recipe":
        """A copy with these keys of `[selection]` changed. None changes nothing."""
        given = {key: value for key, value in changes.items() if value is not None}
        if self.selection.picks and "max_features" in given:
            given.setdefault("picks", given["max_features"])  # so that a higher limit has effect
        selection = checked(Selection, **dict(self.selection) | given)
        return self.model_copy(update={"selection": selection})

    def without_channel_limit(self) -> "Recipe":
        selection = self.selection.model_copy(update={"max_channels": None})
        return self.model_copy(update={"selection": selection})

    def with_front_end(self, **changes: Any) -> "Recipe":
        """A copy with these keys of `[front_end]` changed."""
        return self.model_copy(update={"front_end": self.front_end.model_copy(update=changes)})

    @model_validator(mode="after")
    def _suits_one_task(self) -> Self:
        if self.search_estimator.regresses != self.regresses:
            raise ValueError("[estimator] and [selection.estimator] must both regress or classify")
        metrics = _TRAJECTORY_METRICS if self.regresses else _CLASS_METRICS
        if self.selection.metric not in metrics:
            raise ValueError(f"with {self.estimator.kind}, metric is one of {', '.join(metrics)}")
        for_classes = {
            'window = "trial"': self.timing.window == "trial",
            'sources = "csp"': any(entry.sources == "csp" for entry in self.features),
            "power_difference": any(step.by == "power_difference" for step in self.screening),
        }
        for setting, used in for_classes.items():
            if used and self.regresses:
                raise ValueError(f"{setting} needs classes, but {self.estimator.kind} regresses")
        for_trajectories = {
            'sources = "spoc"': any(entry.sources == "spoc" for entry in self.features),
            "[recurrent]": self.recurrent is not None,
            "[dynamics]": self.dynamics.learn,
            'above = "luck"': any(step.above == "luck" for step in self.screening),
            "search_from": self.selection.search_from > 0,
        }
        for setting, used in for_trajectories.items():
            if used and not self.regresses:
                raise ValueError(f"{setting} needs a trajectory, but the estimator classifies")
        if self.recurrent and any(entry.family == "covariance" for entry in self.features):
            raise ValueError("[recurrent] cannot read covariances; leave out one or the other")
        selection = self.selection
        whole = selection.genes == "span" or self.searches_trials
        if (selection.picks or selection.search_from) and whole:
            raise ValueError(
                '`picks` and `search_from` apply only to genes = "feature", or to a trajectory '
                'with genes = "anatomy"'
            )
        return self
