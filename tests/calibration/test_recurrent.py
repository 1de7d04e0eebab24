"""The recurrent readout: what it adds, and that it runs live as it was scored."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration import calibrate, evaluate
from calibration.readouts import recurrent
from calibration.readouts.blending import recurrent_shares
from calibration.recipes.loading import load_recipe
from onlinebci import Control, Decoder, InputError, Recording, load_model, save_model
from onlinebci.decoding.gru import with_states
from onlinebci.decoding.learning import shifted
from onlinebci.model.recurrent import Recurrent
from onlinebci.simulation.subject import simulate

torch = pytest.importorskip("torch", reason="needs the extra neural")

CHANNELS = [f"power{letter}" for letter in "ABCDEF"]


def quick(**settings):
    recipe = load_recipe("recurrent").spelled_out()
    recipe["selection"]["generations"] = 1
    networks = {"units": 16, "networks": 2, "steps": 120} | settings
    return recipe | {"validation": {"folds": 3}, "recurrent": networks, "dynamics": {}}


@cache
def gated(seed, sign=1):
    """Features at 20 Hz. The target follows the first, but only while the second is high."""
    rng = np.random.default_rng(seed)
    slow = np.array(
        [np.convolve(row, np.hanning(30), "same") for row in rng.normal(size=(6, 4000))]
    )
    slow /= slow.std()
    x = sign * np.logaddexp(0, 3 * slow[0]) * (slow[1] > 0)
    data = np.column_stack([10 + slow.T + 0.3 * rng.normal(size=(4000, 6)), x])
    return Recording.from_arrays(data, 20, [*CHANNELS, "x"])


@cache
def fitted():
    return calibrate(gated(0), quick(), targets=["x"])


def signal(recording):
    return recording.data[:, [recording.channels.index(name) for name in fitted().channels]]


def test_the_compiled_units_are_pytorchs():
    rng = np.random.default_rng(0)
    networks = [torch.nn.GRU(3, 5, dtype=torch.float64) for _ in range(2)]
    arrays = {
        name: np.array([getattr(each, own).numpy(force=True) for each in networks])
        for name, own in recurrent._WEIGHTS.items()
    }
    part = Recurrent(np.array([3, 0, 1]), rng.normal(size=3), rng.normal(size=3), 2.0, **arrays)
    rows = 3 * rng.normal(size=(50, 4))
    inputs = torch.from_numpy(((rows[:, part.inputs] - part.center) * part.gains).clip(-2, 2))
    expected = [
        np.hstack([each(piece)[0].numpy(force=True) for each in networks])
        for piece in (inputs[:20], inputs[20:])
    ]
    found = with_states(part, rows, np.array([20]))
    np.testing.assert_allclose(found, np.hstack([rows, np.vstack(expected)]), atol=1e-12)


def test_it_decodes_what_a_linear_readout_cannot_and_its_estimate_holds():
    linear = calibrate(gated(0), quick() | {"recurrent": None}, targets=["x"])
    ours, theirs = (evaluate(model, gated(1))["correlation"] for model in (fitted(), linear))
    assert ours > theirs + 0.05
    assert ours == pytest.approx(fitted().provenance["estimate"]["score"], abs=0.06)
    assert fitted().provenance["recurrent_shares"][0] > 0.5


def test_a_share_needs_most_folds_to_gain():
    rng = np.random.default_rng(0)
    truth, noise = rng.normal(size=(2, 5, 200, 2))
    other = truth + noise * [-1, 3]
    other[0, :, 1] = truth[0, :, 1]  # for the second target, it is better in one fold only
    noise[0] *= 5
    other[0, :, 0] = truth[0, :, 0] - noise[0, :, 0]
    assert recurrent_shares(truth, truth + noise, other) == pytest.approx([0.5, 0])


def test_the_cores_and_pytorchs_own_generator_play_no_part(tmp_path):
    state = torch.get_rng_state()
    save_model(calibrate(gated(0), quick(), targets=["x"], n_jobs=1), tmp_path / "one.model")
    save_model(fitted(), tmp_path / "all.model")
    assert (tmp_path / "one.model").read_bytes() == (tmp_path / "all.model").read_bytes()
    assert torch.equal(state, torch.get_rng_state())


def test_any_chunks_give_the_same_outputs_and_a_gap_or_a_fault_starts_afresh():
    data, decoder = signal(gated(1))[:600], Decoder(fitted(), Control(repair=False))
    whole = decoder.process(data)
    cuts = np.sort(np.random.default_rng(0).integers(len(data), size=80))
    decoder.reset()
    pieces = [decoder.process(chunk) for chunk in np.split(data, cuts)]
    np.testing.assert_array_equal(np.vstack(pieces), whole)

    after = decoder.process(np.vstack([np.full((2, data.shape[1]), np.nan), data]))
    assert not after[0, -1]
    np.testing.assert_allclose(after[after[:, -1] > 0], whole, atol=1e-5)


def test_a_saved_model_runs_without_pytorch(tmp_path):
    save_model(fitted(), tmp_path / "m.model")
    np.save(tmp_path / "in.npy", data := signal(gated(1))[:200])
    code = (
        "import sys; sys.modules['torch'] = None; import numpy as np, onlinebci as o; "
        "np.save('out.npy', o.Decoder(o.load_model('m.model')).process(np.load('in.npy')))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), Decoder(fitted()).process(data))


def test_adapting_and_starting_from_it_refit_the_last_layer_alone(tmp_path):
    model, changed = fitted(), gated(1, sign=-1)
    decoder = Decoder(model, Control(adapt=True))
    for recording, start in ((changed, 0), (gated(2, sign=-1), changed.n_samples)):
        decoder.teach(start, recording.data[:, -1:])
        decoder.process(signal(recording))
    save_model(decoder.adapted(), tmp_path / "next.model")
    later = calibrate([changed, gated(2, sign=-1)], from_model=model)
    assert evaluate(model, gated(3, sign=-1))["correlation"] < -0.7
    for each in (load_model(tmp_path / "next.model"), later):
        assert evaluate(each, gated(3, sign=-1))["correlation"] > 0.7
        np.testing.assert_array_equal(each.recurrent.state_weights, model.recurrent.state_weights)


def test_a_drift_that_was_removed_while_adapting_stays_removed():
    model, rng = fitted(), np.random.default_rng(0)
    rows, drift = (
        10 + rng.normal(size=(30, len(model.features))),
        rng.normal(size=len(model.features)),
    )
    moved = shifted(model, drift)
    np.testing.assert_allclose(
        moved.readout.scores(with_states(moved.recurrent, rows + drift)),
        model.readout.scores(with_states(model.recurrent, rows)),
    )


def test_self_paced_control_holds_it_still_at_rest_and_untrained_units_do_no_harm():
    train, test = (
        simulate("reach", seconds=120, sfreq=400, n_channels=8, rests=True, seed=k) for k in (0, 1)
    )
    model = calibrate(train, quick(steps=1), targets="x,y,z")
    scores = evaluate(model, test, Control(self_paced=True))
    assert scores["idle_at_rest"] > 0.7 < scores["hit_rate"]
    linear = calibrate(train, quick() | {"recurrent": None}, targets="x,y,z")
    assert evaluate(model, test)["correlation"] > evaluate(linear, test)["correlation"] - 0.02


def test_what_it_cannot_do_is_refused_before_any_search(monkeypatch):
    with pytest.raises(InputError, match="leave out --max-delay"):
        calibrate(gated(0), "recurrent", targets=["x"], max_delay=1)
    monkeypatch.setattr(recurrent, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\[neural\]"):
        calibrate(gated(0), "recurrent", targets=["x"])


def test_a_file_whose_units_read_no_feature_of_it_is_refused():
    part = fitted().recurrent
    with pytest.raises(ValueError, match="a feature that is not there"):
        replace(fitted(), recurrent=replace(part, inputs=part.inputs + len(fitted().features)))


def test_its_recipe_is_the_default_with_networks():
    ours, default = (load_recipe(name).spelled_out() for name in ("recurrent", "trajectory"))
    ours["selection"]["max_features"] -= ours["selection"]["picks"]
    assert ours | {"recurrent": None, "description": default["description"]} == default
