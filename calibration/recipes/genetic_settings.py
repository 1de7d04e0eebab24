"""The keys of a recipe's `[selection]` table that steer the genetic algorithm."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt

from calibration.readouts.settings import Share


class GeneticSettings(BaseModel):
    """How to search. Fitness is (1 - size_weight) × score - size_weight × share of features.

    For a named estimator each class counts equally, however many trials it has. "likelihood" is
    the geometric mean of the probability given to the true class. "r2" is 1 - the held-out mean
    squared error over the target's variance in all rows.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    population: Annotated[int, Field(ge=2)] | Literal["features"] = 40  # tuned by eye: for speed
    """The number of individuals; "features" is one for each candidate."""

    generations: NonNegativeInt = 50  # tuned by eye: bounds the time
    """How many times the population breeds, at most."""

    parents: Literal["sus", "roulette", "tournament"] = "tournament"
    """"tournament", "roulette", or "sus" for stochastic universal sampling on ranks."""

    crossover: Literal["single_point", "uniform"] = "uniform"
    """How two parents swap genes: "uniform" or "single_point"."""

    crossover_rate: Share = 0.8  # tuned by eye: within the textbooks' range
    """The share of pairs that swap genes."""

    mutation: Share | Literal["auto"] = "auto"
    """The chance that a bit flips; "auto" adds one feature and drops one, on average."""

    late_mutation: Share | None = None
    """Replaces `mutation` in the second half of the generations."""

    elites: NonNegativeInt = 2  # tuned by eye: few, to keep the population diverse
    """The number of fittest individuals that always survive."""

    generation_gap: float = Field(default=1.0, gt=0, le=1)  # derived: a generational GA
    """The share of the population, the least fit, that children replace."""

    max_features: PositiveInt | None = None
    """No subset is larger."""

    metric: Literal["auto", "accuracy", "kappa", "likelihood", "correlation", "r2"] = "auto"
    """The cross-validated score: "accuracy", "kappa" or "likelihood" for classes, and "correlation"
    or "r2" for targets. "auto" is the first of each."""

    size_weight: float = Field(default=0.0, ge=0, lt=1)
    """The weight of a subset's size against its score."""

    patience: PositiveInt | None = None
    """Stop after this many generations without a fitter subset."""

    greedy_start: bool = False
    """Start from the result of forward selection, among random subsets."""

    def mutation_in(self, generation: int) -> float | Literal["auto"]:
        late = self.late_mutation is not None and 2 * generation >= self.generations
        return self.late_mutation or 0.0 if late else self.mutation
