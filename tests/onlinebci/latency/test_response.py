from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from calibration.bad_channels.reliance import with_electrodes
from onlinebci import Control, Decoder, load_model
from onlinebci.latency.response import NoResponseError, StepInput, make_step_input
from onlinebci.latency.surrogate import Surrogate
from onlinebci.model.readout import Readout
from onlinebci.simulation.subject import simulate
from tests.support.models import class_model, resting, trajectory_model

RELEASED = Path(__file__).parents[1] / "model/released/format-1"


def offline_times(model, **options):
    control = Control(**options)
    steps = make_step_input(model, control, seconds=20)
    outputs = Decoder(model, control).process(steps.signal)
    return steps.response(model, outputs, np.zeros(len(outputs))).times


def test_a_model_that_refuses_white_noise_accepts_its_surrogate():
    session = simulate(seconds=30, sfreq=250, n_channels=16)
    model = with_electrodes(class_model(session.channels), session.data, session.starts)
    noise = np.random.default_rng(0).standard_normal((2500, 16)) * session.data.std(axis=0)
    assert not Decoder(model).process(noise)[-1, -1]
    assert Decoder(model).process(Surrogate(model, 2500).signal())[:, -1].all()


def test_a_response_runs_from_the_switch_to_the_arrival_of_the_first_output_across():
    model = class_model(window=100, hop=25)  # outputs end at the samples 100, 125 and so on
    steps = StepInput(np.zeros((800, 3)), np.array([210, 400, 600]), 2, (0, 1), False, "it changes")
    ends = np.arange(100, 1001, 25)
    decisions = ((ends >= 300) & (ends < 450)).astype(float)  # it misses the third switch
    outputs = np.column_stack([1 - decisions, decisions, decisions, np.ones(len(ends))])
    times = steps.response(model, outputs, np.full(len(ends), 0.002)).times
    np.testing.assert_allclose(times, [90 / 250 + 0.002, 50 / 250 + 0.002, np.nan])


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (class_model, {"dwell": 0.5}),
        (class_model, {"smooth": 1}),
        (trajectory_model, {"smooth": 1}),
    ],
)
def test_control_options_lengthen_the_response(build, options):
    plain, slowed = (np.nanmedian(offline_times(build(), **each)) for each in ({}, options))
    assert 0.2 < plain < 1.2 and slowed > plain + 0.25


def test_a_self_paced_command_is_timed():
    assert 0.2 < np.nanmedian(offline_times(resting(class_model()), self_paced=True)) < 3


@pytest.mark.parametrize("name", ["csp-lda", "samples-sigmoid", "tensor-npls"])
def test_models_of_the_first_format_follow_the_switches(name):
    assert 0.2 < np.nanmedian(offline_times(load_model(RELEASED / f"{name}.model"))) < 1.2


def test_it_says_why_there_is_no_response():
    model = trajectory_model()
    with pytest.raises(NoResponseError, match="give --seconds"):
        make_step_input(model, Control(), seconds=1)
    deaf = Readout("linear", {"weights": np.zeros((3, 6)), "bias": np.zeros(3)})
    with pytest.raises(NoResponseError, match="tells apart"):
        make_step_input(replace(model, readout=deaf), Control(), seconds=20)
