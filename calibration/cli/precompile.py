"""Compiling every kernel, by using each on a little simulated data.

`doctor`, `experiment` and `calibrate` run this, as python -m calibration.cli.precompile.
"""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click
import numpy as np

from onlinebci.children import PRECOMPILE, Child
from onlinebci.cli.main import main
from onlinebci.errors import InputError

_IDLE_PRIORITY_CLASS = 0x40  # derived: Windows' name and value
_QUICK_SEARCH: dict[str, Any] = {"population": 4, "generations": 1}


@contextmanager
def compiling_on_spare_core() -> Iterator[None]:
    """If anything is compiled within the block, let a child compile what will be needed next."""
    from onlinebci.compiled.dispatcher import at_next_compile

    with ExitStack() as stack:
        stack.callback(at_next_compile.clear)
        at_next_compile.append(
            lambda: stack.enter_context(Child([*PRECOMPILE, "--idle"], quiet=True))
        )
        yield


def precompile_all() -> None:
    _compile_decoder()
    _compile_defaults()
    _compile_estimators()
    _compile_recurrent()
    _compile_families()


def _compile_decoder() -> None:
    """Without the repair, which `calibrate` needs first, and is compiling meanwhile."""
    from onlinebci.decoding.precompiling import precompile_decoding
    from onlinebci.decoding.tangent import TangentSpace
    from onlinebci.features.description import Feature, Signal, Source
    from onlinebci.model.alignment import Alignment
    from onlinebci.model.model import Model
    from onlinebci.model.readout import Readout
    from onlinebci.model.readout_statistics import ReadoutStatistics

    TangentSpace(Alignment(np.zeros(1), np.zeros(0), np.zeros(0), shrinkage=0.5), blocks=[])
    X = np.array([[0.0], [1.0]])
    model = Model(
        channels=("Cz",),
        window_samples=100,
        hop_samples=10,
        features=(Feature("mean", "mean", (Signal(Source.channel("Cz")),), 100.0, 100),),
        readout=Readout("linear", {"weights": X, "bias": np.zeros(2)}),
        centers=(0.0,),
        amplitudes=(1.0,),
        cues={"a": ("a",), "b": ("b",)},
        trial=(0, 100),
        statistics=ReadoutStatistics.of(X, np.eye(2), np.ones(2), np.ones(1)),
    )
    precompile_decoding(model)


def _compile_defaults() -> None:
    from calibration import calibrate, evaluate
    from onlinebci.decoding.precompiling import precompile_decoding
    from onlinebci.simulation.subject import simulate

    for task, targets in (("classes", ()), ("reach", ("x",))):
        # With rest enough for the idle state to be learned.
        recording = simulate(task, seconds=150, sfreq=200, n_channels=4, rests=bool(targets))
        model = calibrate(recording, targets=targets, n_jobs=1)
        precompile_decoding(model)
        evaluate(model, recording)


def _compile_estimators() -> None:
    from calibration import GeneticSelector, QPFSSelector
    from calibration.readouts.fitting import fit_readout
    from calibration.readouts.settings import EstimatorSettings

    X, y = np.random.default_rng(0).standard_normal((40, 4)), np.arange(40) % 2
    for kind in ("lda", "svm", "parzen", "ridge"):
        GeneticSelector(kind, **_QUICK_SEARCH).fit(X, y)
    QPFSSelector().fit(X, y)
    for settings in (
        EstimatorSettings(kind="bayes"),
        EstimatorSettings(kind="parzen"),
        EstimatorSettings(kind="svm", kernel="rbf"),
        EstimatorSettings(kind="svm", kernel="sigmoid"),
    ):
        fit_readout(settings, X, y).scores(X)


def _compile_recurrent() -> None:
    from onlinebci.decoding.gru import Gru
    from onlinebci.model.recurrent import Recurrent

    one, weights, bias = np.zeros(1), np.zeros((1, 3, 1)), np.zeros((1, 3))
    Gru(Recurrent(one, one, one, 1.0, weights, weights, bias, bias), np.zeros((2, 2)))


def _compile_families() -> None:
    from onlinebci.compiled import specialised
    from onlinebci.features.families.gabor_distortion import envelope, fit_codebook
    from onlinebci.features.family import family_names, load_family

    line = np.zeros(2)
    specialised(envelope, line, line, True, line)
    specialised(fit_codebook, line, line, line)
    for name in family_names():
        load_family(name)


def _give_way() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # at once, even within LLVM
    if sys.platform == "win32":
        from ctypes import c_void_p, windll

        windll.kernel32.SetPriorityClass(c_void_p(-1), _IDLE_PRIORITY_CLASS)  # -1: this process
    else:
        os.nice(19)


@click.command()
@click.option("--idle", is_flag=True, help="Use only the time that other programs leave.")
def precompile(idle: bool) -> None:
    if idle:
        _give_way()
    from onlinebci.compiled import JIT_DISABLED, cache

    if JIT_DISABLED:
        raise click.ClickException("NUMBA_DISABLE_JIT is set, which is too slow for use; unset it.")
    # What calibration has to say of these data is of no interest.
    for package in ("onlinebci", "calibration"):
        logging.getLogger(package).setLevel(logging.ERROR)
    try:
        precompile_all()
    except InputError as error:
        raise click.ClickException(str(error)) from error
    if cache.unsaved:
        raise click.ClickException(cache.unsaved[0])


if __name__ == "__main__":
    main(precompile)
