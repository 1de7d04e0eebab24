"""The `[estimator]` table of a recipe."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
Kind = Literal[
    "lda", "svm", "logistic", "bayes", "parzen", "distance", "trial_ridge", "ridge", "pls", "npls"
]


class EstimatorSettings(BaseModel):
    """Which estimator to fit. Each sees its columns standardized on the training rows."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    kind: Kind = "lda"
    """For classes, "lda", "logistic", "svm", Gaussian naive "bayes", the same with "parzen"
    windows, the "distance" to a class, or "trial_ridge", in which a trial's windows count as one
    example. For a trajectory, "ridge", "pls" or the multi-way "npls"."""

    kernel: Literal["linear", "rbf", "sigmoid"] = "linear"
    """For an SVM, "linear" with the squared hinge loss, or "rbf" or "sigmoid" with the hinge."""

    C: PositiveFloat = 1.0
    """For an SVM or logistic regression, a smaller value shrinks the weights more."""

    gamma: PositiveFloat | Literal["auto"] = "auto"
    """The kernel's scale; "auto" is one over the number of features."""

    shrinkage: Share | Literal["auto"] = "auto"
    """For LDA, from 0 to 1; "auto" is Ledoit and Wolf's."""

    alpha: PositiveFloat | Literal["auto"] = "auto"
    """For ridge, the penalty for each row; "auto" is cross-validated."""

    focus: float = Field(default=0.0, ge=0, le=8)
    """For ridge, how much harder to shrink the features that correlate little with a noisy target.
    If it is not 0, `alpha` is the penalty for all rows together."""

    components: PositiveInt | Literal["auto"] = "auto"
    """For PLS, the number of components; "auto" is cross-validated."""

    smoothness: float = Field(default=0.0, ge=0)
    """For PLS, the weight of the prediction's squared steps against its squared error."""

    @property
    def regresses(self) -> bool:
        """Whether it predicts targets, rather than classes."""
        return self.kind in ("ridge", "pls", "npls")

    @property
    def search_estimator(self) -> "EstimatorSettings":
        """What scores subsets for it, unless the recipe says.

        Logistic regression and the trial ridge would be fitted anew for each subset. LDA draws
        nearly the same boundary, from tables.
        """
        return EstimatorSettings(kind="lda") if self.kind in ("logistic", "trial_ridge") else self

    @model_validator(mode="after")
    def _refuse_unused_smoothness(self) -> Self:
        if self.smoothness and self.kind not in ("pls", "npls"):
            raise ValueError(f"smoothness applies to pls and npls, not to {self.kind}")
        return self
