import json
import sys

import numpy as np
import pytest

from onlinebci import Control, Decoder, InputError, save_model
from onlinebci.latency import report
from onlinebci.latency.measure import Measurement
from onlinebci.latency.probe import drive, open_runner
from onlinebci.latency.probe import run_command as run_model
from onlinebci.latency.statistics import Spread
from tests.support.commands import run_command, run_json
from tests.support.models import class_model, trajectory_model
from tests.support.processes import Background, Listener, unique_name
from tests.support.sessions import continuous

SLOW_ECHO = """
import sys, time, pylsl
from onlinebci.latency.echo import echo
push = pylsl.StreamOutlet.push_sample
pylsl.StreamOutlet.push_sample = lambda *arguments: (time.sleep(0.03), push(*arguments))
echo(sys.argv[1], sys.argv[2] + "-class", 260, 25, 4)
"""


@pytest.fixture
def model_path(tmp_path):
    save_model(class_model(), path := tmp_path / "class.model")
    return path


def test_the_summary_counts_late_and_lost_outputs_as_missed():
    latencies = np.array([0.001] * 97 + [0.003, 0.2, np.nan])
    model = class_model()
    summary = report.summarize(Measurement(latencies, latencies / 2, 0.5, 0.1), model)
    assert (summary["n_outputs"], summary["missed_deadlines"]) == (100, 2)
    assert (summary["latency_ms"]["median"], summary["latency_ms"]["max"]) == (1, 200)
    assert summary["transport_ms"]["median"] == 0.5
    assert summary["model_delay_ms"]["total"] == pytest.approx(500 + 1000 * model.filter_delay)
    assert "2 of 100" in "\n".join(report.summary_lines(summary))


def test_lost_outputs_cannot_pass_a_limit():
    quick = np.full(100, 0.001)
    assert report.over_limit(Measurement(quick, None, None, 0.1), 2) is None
    quick[:5] = np.nan
    assert "never came" in report.over_limit(Measurement(quick, None, None, 0.1), 2)
    with pytest.raises(InputError, match="No output"):
        Spread.of(quick[:5])


def test_the_probe_pairs_each_output_with_its_chunk_and_sees_a_known_delay(tmp_path):
    model, signal = class_model(window=260), continuous(10).data[:, :3]
    control = Control(smooth=0.3, threshold=0.6, repair=False)
    save_model(model, path := tmp_path / "class.model")

    def slow(source, name):
        return sys.executable, "-c", SLOW_ECHO, source, name

    with (
        open_runner(run_model(path, control), model, model.channels) as decoding,
        open_runner(slow, model, model.channels) as slowed,
    ):
        run, delayed = drive([decoding, slowed], model, signal, seconds=1)
    came = np.isfinite(run.latencies)
    assert came.any() and (run.latencies[came] > 0).all()
    assert np.allclose(run.outputs[came], Decoder(model, control).process(signal)[:10][came])
    assert np.nanmin(delayed.latencies) >= 0.03


def test_a_failing_decoder_is_reported_with_its_reason(tmp_path):
    model = class_model()
    runner = open_runner(run_model(tmp_path / "absent.model"), model, model.channels)
    with pytest.raises(InputError, match="absent"), runner:
        pass


def test_the_command_reports_plots_and_fails_a_limit(tmp_path):
    save_model(trajectory_model(hop=10), path := tmp_path / "reach.model")
    plot = tmp_path / "latency.png"
    options = ("--seconds", 1, "--json", "--plot", plot, "--max-p99", 0.0001)
    result = run_command("latency", path, *options, status=1)
    summary = json.loads(result.stdout)
    assert (summary["n_outputs"], summary["deadline_ms"]) == (25, 40)
    for spread in (summary["latency_ms"], summary["transport_ms"]):
        assert 0 < spread["median"] <= spread["p95"] <= spread["p99"] <= spread["max"]
    assert summary["response_ms"] is None and "give --seconds" in summary["no_response"]
    assert "over the limit" in result.stderr
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_command_measures_the_response_with_the_options_in_force(tmp_path):
    save_model(class_model(window=50, hop=5), path := tmp_path / "class.model")
    summary = run_json("latency", path, "--seconds", 4.5, "--dwell", 0.3)
    response = summary["response_ms"]
    assert summary["invalid_outputs"] == 0 and summary["no_response"] is None
    # No decision can change in fewer samples than the dwell, however quick the computer is.
    assert response["n_followed"] > 0 and response["min"] > 300


def test_attach_measures_a_running_decoder(model_path):
    amp, out = unique_name(), unique_name()
    with (
        Background("simulate", "--sfreq", 250, "--n-channels", 3, "--name", amp),
        Background("run", model_path, "--stream", amp, "--name", out) as run,
    ):
        Listener(f"{out}-class").wait_for(1)
        summary = run_json("latency", "--attach", "--name", out, "--seconds", 2.5)
        run.stop()
    assert summary["n_outputs"] > 0 and summary["deadline_ms"] == pytest.approx(100)
    assert summary["latency_ms"]["median"] > 0 and summary["computation_ms"] > 0
    assert summary["transport_ms"] is summary["model_delay_ms"] is None


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((), 2, "Give a MODEL"),
        (("--attach", "--name", "nobody"), 1, "no stream nobody-class"),
        (("--attach", "--smooth", 1), 2, "only listens"),
        (("--attach", "--plot", "latency.doc"), 1, ".png"),
    ],
)
def test_bad_requests_are_refused(arguments, status, message):
    assert message in run_command("latency", *arguments, status=status).stderr
