"""What every benchmark is given: the recordings, and calibrations that they all share."""

from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path

import joblib

import calibration
import onlinebci
from onlinebci import load_model, save_model


@dataclass(frozen=True)
class Bench:
    """`data` is the folder of recordings, and `work` is where models and results are kept.

    A `quick` run only shows that the benchmark works, so it should take seconds.
    """

    data: Path
    work: Path
    quick: bool = False

    def some(self, items, n_if_quick=1):
        return list(items)[: n_if_quick if self.quick else None]

    def size(self, full, quick):
        return quick if self.quick else full

    def calibrate(self, recordings, recipe=None, **options):
        """As `calibration.calibrate` on one core, but once for all benchmarks on this code."""
        return load_model(self.model_file(recordings, recipe, **options))

    def model_file(self, recordings, recipe=None, **options):
        options = {name: value for name, value in options.items() if value is not None}
        # The hash of a dict ignores its order, which is that of the classes.
        key = joblib.hash((recordings, recipe, options, repr(options.get("classes"))))
        path = self.work / "models" / _digest_of_code() / f"{key}.model"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            save_model(calibration.calibrate(recordings, recipe, n_jobs=1, **options), path)
        return path


def estimate(model):
    """The score that calibration foretold."""
    return model.provenance["estimate"]["score"]


@cache
def _digest_of_code():
    digest = sha256()
    for package in (onlinebci, calibration):
        for path in sorted(Path(package.__file__).parent.rglob("*")):
            if path.suffix in (".py", ".toml", ".model"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
