"""`run` on a played file gives what `decode` gives, also with mne-lsl at either end."""

import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest

from onlinebci import Control, LiveRun, Player, Recording, load_model, read_recording, save_model
from onlinebci.decoding.offline import decode_recording
from tests.support.commands import NEVER_BEHIND, run_command, wait_until
from tests.support.models import class_model, trajectory_model
from tests.support.processes import Background, Listener, unique_name
from tests.support.runs import rows
from tests.support.sessions import continuous, saved, uneven_trials

pytestmark = pytest.mark.usefixtures("never_behind")

RELEASED = Path(__file__).parents[1] / "onlinebci" / "model" / "released" / "format-2"
MNE_LSL_PLAYER = """
import sys, time
from mne_lsl.player import PlayerLSL
player = PlayerLSL(sys.argv[1], chunk_size=25, name=sys.argv[2]).start()
time.sleep(240)
"""


def decoded_rows(model_path, path):
    run_command("decode", model_path, path, "-o", table := model_path.with_suffix(".csv"))
    return np.loadtxt(table, delimiter=",", skiprows=1)[:, 2:]


@pytest.mark.parametrize(
    ("make_recording", "pace"),
    [(continuous, ("--speed", 15, "--chunk", 7)), (uneven_trials, ("--speed", 15))],
)
def test_run_equals_decode(tmp_path, make_recording, pace):
    recording, amp, out = make_recording(), unique_name(), unique_name()
    path = saved(recording, tmp_path)
    models = {"class": tmp_path / "class.model", "trajectory": tmp_path / "trajectory.model"}
    save_model(model := class_model(), models["class"])
    save_model(trajectory_model(window=125, hop=10), models["trajectory"])
    expected = {kind: decoded_rows(model_path, path) for kind, model_path in models.items()}
    trials = decode_recording(model, recording).trials

    streams = ("--stream", amp, "--markers", f"{amp}-markers", "--name", out)
    with Background("run", *models.values(), *streams, program=NEVER_BEHIND) as run:
        heard = {kind: Listener(f"{out}-{kind}") for kind in (*models, "decisions")}
        run_command("play", path, "--name", amp, "--wait", *pace)
        for kind, table in expected.items():
            heard[kind].wait_for(len(table))
        heard["decisions"].wait_for(len(trials))
        run.stop()
    for kind, table in expected.items():
        np.testing.assert_allclose(heard[kind].rows, table, rtol=1e-5, atol=1e-6)
    assert len(trials) == len(recording.events)
    names = (*model.classes, "none")
    assert heard["decisions"].markers == [names[trial.decision] for trial in trials]


def test_so_it_does_with_repair_alignment_rest_and_dynamics_across_a_gap():
    with np.load(RELEASED / "expected.npz") as kept:
        data, channels = kept["signal"].copy(), kept["channels"].tolist()
    data[1000:2500, channels.index("Pz")] = 0.0
    recording = replace(Recording.from_arrays(data, 128, channels), starts=(0, 3000))
    pool, kalman = (load_model(RELEASED / f"{name}.model") for name in ("pool", "kalman"))
    amp, options = unique_name(), {"self_paced": True, "false_per_minute": 10.0}
    with (
        Player(recording, amp, wait=True, speed=10, chunk=7),
        LiveRun(pool, kalman, stream=amp, name=unique_name(), reconnect=False, **options) as run,
    ):
        outputs = list(run)
    for kind, model, without in [
        ("class", pool, {"alignment": replace(pool.alignment, follows=0)}),
        ("trajectory", kalman, {"dynamics": None}),
    ]:
        offline = decode_recording(model, recording, Control(**options))
        np.testing.assert_allclose(rows(outputs, kind), offline.outputs, rtol=1e-5, atol=1e-6)
        assert "Pz" in offline.replaced and offline.outputs[:, -1].mean() > 0.9
        for other in (  # each stage had an effect
            decode_recording(model, recording),
            decode_recording(replace(model, **without), recording, Control(**options)),
        ):
            assert np.abs(other.outputs - offline.outputs).max() > 0.01


def test_the_player_of_mne_lsl_feeds_run(tmp_path):
    recording, amp, out = continuous(120), unique_name(), unique_name()
    info = mne.create_info(list(recording.channels[:4]), recording.sfreq, "eeg")
    mne.io.RawArray(1e-6 * recording.data[:, :4].T, info).save(path := tmp_path / "session_raw.fif")
    # Weights that do not cancel, so that volts taken for microvolts would show.
    model = trajectory_model(hop=1)
    model.readout.arrays["weights"][:] += 1
    save_model(model, tmp_path / "trajectory.model")
    offline = decode_recording(model, read_recording(path)).outputs

    with (
        Background(path, amp, program=[sys.executable, "-c", MNE_LSL_PLAYER]),
        Background("run", tmp_path / "trajectory.model", "--stream", amp, "--name", out),
    ):
        live = Listener(f"{out}-trajectory").wait_for(600).rows[-50:]
    # It joined part-way, so find where; by now its filters have forgotten their start.
    start = np.abs(offline - live[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(live, offline[start : start + 50], atol=1e-3)


def test_the_stream_of_mne_lsl_reads_play(tmp_path):
    from mne_lsl.stream import StreamLSL

    recording, name = continuous(10), unique_name()
    with Background("play", saved(recording, tmp_path), "--name", name, "--wait", "--speed", 10):
        stream = StreamLSL(bufsize=20, name=name).connect(timeout=60)
        try:
            wait_until(lambda: stream.n_new_samples == recording.n_samples)
            samples, _ = stream.get_data(10)
            assert tuple(stream.ch_names) == recording.channels
            assert stream.get_channel_types() == list(recording.types)
            assert stream.get_channel_units(picks="C3")[0][1] == -6
        finally:
            stream.disconnect()
    assert np.array_equal(samples.T, recording.data)
