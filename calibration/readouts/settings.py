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
    """Shrinkage LDA, SVM, logistic regression, Gaussian or Parzen naive Bayes, distance to a class
    model, ridge regression on each trial's mean; or, for trajectories, ridge regression, PLS or
    multi-way PLS."""

    kernel: Literal["linear", "rbf", "sigmoid"] = "linear"
    """svm: the kernel. The linear SVM has the squared hinge loss, the others the hinge."""

    C: PositiveFloat = 1.0
    """svm, logistic: the weight of the loss against the size of the weights."""

    gamma: PositiveFloat | Literal["auto"] = "auto"
    """svm: the kernel's scale; "auto" is one over the number of features."""

    shrinkage: Share | Literal["auto"] = "auto"
    """lda: how far the covariance is drawn towards a sphere; "auto" is Ledoit and Wolf's."""

    alpha: PositiveFloat | Literal["auto"] = "auto"
    """ridge: the penalty for each row; "auto" chooses it by blocked cross-validation."""

    focus: float = Field(default=0.0, ge=0, le=8)
    """ridge: how much harder to shrink the columns that correlate little with a noisy target.
    With any, `alpha` is the penalty for all rows together, so more data is shrunk less."""

    components: PositiveInt | Literal["auto"] = "auto"
    """pls, npls: the number of components; "auto" chooses it by blocked cross-validation."""

    smoothness: float = Field(default=0.0, ge=0)
    """pls, npls: the weight of the prediction's squared steps against its squared error."""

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
