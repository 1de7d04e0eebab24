"""`run` over real LSL, with the faults that real amplifiers and computers have."""

import re
import sys
import time

import numpy as np
import psutil
import pytest

from onlinebci import save_model
from tests.support.commands import wait_until
from tests.support.models import class_model, trajectory_model
from tests.support.processes import Background, Listener, unique_name
from tests.support.rig import Amplifier, assert_same, decoded, marker_source, noise, pylsl, running

MODEL = class_model()

# `run`, with each output taking twice the 20 ms of a hop.
SLOW_RUN = """
import time
from onlinebci.cli.main import main
from onlinebci.decoding.decoder import Decoder

process = Decoder.process

def slowly(*arguments):
    rows = process(*arguments)
    time.sleep(0.04 * len(rows))
    return rows

Decoder.process = slowly
main()
"""
LISTENER = """
import sys, time
from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.inlets import Inlet

inlet = Inlet(wait_for_stream(sys.argv[1]))
inlet.open()
print("listening", flush=True)
time.sleep(300)
"""


def test_bad_samples_are_flagged_and_decoding_recovers(tmp_path):
    clean, reach = noise(24), trajectory_model()
    data = clean.astype(float) + 50_000  # a DC offset of 50 mV
    data[500, 0], data[1250, 1], data[2000:2250, 2] = np.nan, np.inf, np.nan
    data[3000:3250, 0], data[4000:4050, 1] = 0, 187_500
    with running(tmp_path, [MODEL, reach]) as rig:
        amplifier = Amplifier(rig.name, speed=20, value_format="double64")
        for sent in range(250, len(data) + 1, 250):  # in step, so that no block hides a fault
            amplifier.send(data[sent - 250 : sent])
            rig.outputs.wait_for((sent - 250) // 25 + 1)
        rows, path = rig.outputs.wait_for(231).rows, rig.trajectory.wait_for(231).rows
        rig.status.wait_for_event("recovered", 5)

    assert_same(rows, decoded(MODEL, data))
    assert_same(rows[:10], decoded(MODEL, clean)[:10])
    newest, invalid = np.arange(249, len(data), 25), rows[:, -1] == 0
    spoilt = np.zeros(len(rows), bool)
    for first, last in [(500, 500), (1250, 1250), (2000, 2249), (3000, 3249), (4000, 4049)]:
        assert invalid[(newest > first + 50) & (newest < last + 250)].all()
        spoilt |= (newest >= first) & (newest <= last + 250)
    assert not invalid[~spoilt].any()
    assert (rows[invalid, -2] == -1).all()
    np.testing.assert_array_equal(path[1:][invalid[1:], :3], path[:-1][invalid[1:], :3])
    faults = [(fault["kind"], fault["channel"]) for fault in rig.status.events("fault")]
    assert faults == [
        ("missing", "C3"),
        ("missing", "Cz"),
        ("missing", "C4"),
        ("flat", "C3"),
        ("flat", "Cz"),
    ]


def test_a_fault_within_one_burst_is_not_passed_over(tmp_path):
    data = noise(60)
    data[10_000, 0] = np.nan
    with running(tmp_path, [MODEL]) as rig:
        amplifier = Amplifier(rig.name, speed=100)
        amplifier.send(data, chunk=len(data))
        rig.status.wait_for_event("stall")
        assert re.search("passing fault made 10 outputs invalid|C3 has missing", rig.run.stop())


def test_no_window_spans_a_drop_and_a_pause_is_a_stall(tmp_path):
    data = noise(12)
    with running(tmp_path, [MODEL]) as rig:
        amplifier = Amplifier(rig.name)
        amplifier.send(data[:710])
        amplifier.drop(125)
        amplifier.send(data[710:1400])
        amplifier.drop(2)
        amplifier.send(data[1400:2000])
        rig.status.wait_for_event("stall")
        amplifier.resume()
        amplifier.send(data[2000:])
        expected = decoded(MODEL, *np.split(data, [710, 1400, 2000]))
        assert_same(rig.outputs.wait_for(len(expected)).rows, expected)
        rig.status.wait_for_event("gap", 3)
    gaps = [(gap["sample"], gap["seconds"]) for gap in rig.status.events("gap")]
    assert gaps[:2] == [(710, 0.5), (1400, 0.008)]
    assert rig.status.events("recovered")[0]["kind"] == "stall"
    assert not rig.status.events("reconnect")


def test_a_backlog_gets_no_outputs_and_no_decision_but_is_filtered(tmp_path):
    model, data = class_model(trial=(0, 1)), noise(60)
    with running(tmp_path, [model], markers=True) as rig:
        cues, amplifier = marker_source(f"{rig.name}-markers"), Amplifier(rig.name)
        amplifier.send(data[:500])
        times = amplifier.schedule(len(data) - 500)
        cues.push_sample(["left"], times[10])
        rig.status.wait_for_event("stall")
        wait_until(lambda: pylsl.local_clock() > times[0] + 3)
        cues.push_sample(["right"], times[-300])
        stamps = amplifier.send(data[500:], chunk=250)
        rig.decisions.wait_for(2)
        wait_until(lambda: rig.outputs.stamps[-1] == stamps[-1])
    assert not np.isin(stamps[:5000], rig.outputs.stamps).any()
    assert_same(rig.outputs.rows[-1], decoded(model, data)[-1])
    assert [trial["decision"] is None for trial in rig.status.events("trial")] == [True, False]


@pytest.mark.parametrize("fault", ["late cue", "lost end"])
def test_a_trial_that_is_decided_late_is_scored_but_commands_nothing(tmp_path, fault):
    with running(tmp_path, [MODEL], markers=True) as rig:
        cues, amplifier = marker_source(f"{rig.name}-markers"), Amplifier(rig.name)
        assert cues.wait_for_consumers(60)
        cued = amplifier.send(noise(2))[-1]
        if fault == "late cue":
            stamps = amplifier.send(noise(25))
            wait_until(lambda: rig.outputs.stamps[-1] == stamps[-1])
        cues.push_sample(["left"], cued)
        if fault == "lost end":
            amplifier.send(noise(3.2))
            amplifier.drop(2500)
            amplifier.send(noise(2))
        trial = rig.status.wait_for_event("trial")
        assert rig.decisions.wait_for(1).markers == ["none"]
    assert trial["decision"] in MODEL.classes and "too late" in trial["message"]


def test_a_restarted_source_is_checked_again(tmp_path):
    data = noise(3)
    with running(tmp_path, [MODEL]) as rig:
        amplifier = Amplifier(rig.name)
        amplifier.send(data)
        rig.outputs.wait_for(21)

        # These differ only in what liblsl's own recovery does not compare.
        amplifier.close()
        amplifier = Amplifier(rig.name, sfreq=500)
        assert "500 Hz" in rig.status.wait_for_event("fault")["message"]
        assert not amplifier.outlet.have_consumers()

        amplifier.close()
        amplifier = Amplifier(rig.name, ["C4", "C3", "Cz"], "mV", clock=-500)
        stamps = amplifier.send(data[:, [2, 0, 1]] / 1000 + 0.5)
        assert_same(rig.outputs.wait_for(42).rows, decoded(MODEL, data, data))
        rig.run.stop()
    assert rig.status.events("stall")
    assert len(rig.status.events("reconnect")) == 1
    np.testing.assert_allclose(rig.outputs.stamps[21:], stamps[249::25] + 500, atol=2)


def test_jitter_on_a_foreign_clock_is_no_gap_and_a_low_rate_is_reported(tmp_path):
    data = noise(2.6)
    model = class_model(window=50, hop=10, trial=(0, 0.4))
    with running(tmp_path, [model]) as rig:
        amplifier = Amplifier(rig.name, speed=1, clock=time.time())
        amplifier.rate = 140
        begun = pylsl.local_clock()
        amplifier.send(data, chunk=10, jitter=0.02)
        assert_same(rig.outputs.wait_for(61).rows, decoded(model, data))
        fault = rig.status.wait_for_event("fault")
    assert (fault["kind"], fault["rate"]) == ("rate", pytest.approx(140, rel=0.25))
    assert not rig.status.events("gap")
    assert begun < rig.outputs.stamps.min() < rig.outputs.stamps.max() < pylsl.local_clock()
    latencies = [timing["latency_ms"] for timing in rig.status.events("timing")]
    assert all(0 < latency["median"] < 2000 for latency in filter(None, latencies))
    assert any(latencies)


def test_a_slow_decoder_skips_and_counts(tmp_path):
    model = class_model(hop=5)
    data = noise(5)
    with running(tmp_path, [model], program=[sys.executable, "-c", SLOW_RUN]) as rig:
        amplifier = Amplifier(rig.name, speed=1)
        stamps = amplifier.send(data, chunk=5)
        rig.status.wait_for_event("stall")
        rig.run.stop()
        rig.status.wait_for_event("stop")
    expected, sent = decoded(model, data), np.isin(stamps[249::5], rig.outputs.stamps)
    assert_same(rig.outputs.rows, expected[sent])
    n_skipped = sum(event["count"] for event in rig.status.events("skipped"))
    assert n_skipped == rig.status.events("timing")[-1]["skipped"] == (~sent).sum() > 30


def test_a_frozen_listener_slows_nothing_and_a_frozen_run_sends_nothing_old(tmp_path):
    save_model(MODEL, tmp_path / "model")
    name, out = unique_name("amp"), unique_name("out")
    data = noise(50)
    with (
        Background("run", tmp_path / "model", "--stream", name, "--name", out) as run,
        Background("-c", LISTENER, f"{out}-class", program=[sys.executable]) as listener,
    ):
        outputs, amplifier = Listener(f"{out}-class"), Amplifier(name)
        listener.wait_for("listening")
        psutil.Process(listener.process.pid).suspend()
        amplifier.send(data[:2500])
        outputs.wait_for(91)
        (frozen := psutil.Process(run.process.pid)).suspend()
        wait_until(lambda: frozen.status() == psutil.STATUS_STOPPED)  # a signal takes time
        old = amplifier.send(data[2500:7500])
        frozen.resume()
        last = amplifier.send(data[7500:])[-1]
        wait_until(lambda: outputs.stamps[-1] == last)
        run.wait_for("skipped")
    assert not np.isin(old[:2500], outputs.stamps).any()
    assert_same(outputs.rows[-1], decoded(MODEL, data)[-1])
