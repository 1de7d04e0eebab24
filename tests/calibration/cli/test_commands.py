"""`calibrate`, `evaluate`, `decode` and `info`, as a user runs them."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from onlinebci import Decoder, InputError, load_model, read_recording
from onlinebci.cli.options.common import MODEL
from onlinebci.recordings.writing import write_recording
from tests.support.commands import FILES_IN_USE, ONLINEBCI, run_command, run_json
from tests.support.subjects import QUICK, imagery, shuffled

posix_signals = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory, sessions, quick):
    path = tmp_path_factory.mktemp("made") / "subject.model"
    classes = ["--classes", "right=@r,left=l", "--trial", "0.5", "4"]
    return path, run_json("calibrate", sessions[0], *classes, "--recipe", quick, "-o", path)


def test_calibrate_info_and_evaluate_agree(calibrated, sessions):
    path, made = calibrated
    described = run_json("info", path)
    assert described["classes"] == ["@r", "l"]
    assert (described["window_samples"], described["hop_samples"]) == (128, 13)
    assert described["features"] == made["features"]
    assert made["interval"][0] < made["estimate"] <= made["interval"][1]
    assert made["better_than_chance"]
    scores = run_json("evaluate", path, sessions[1])
    assert scores["n_trials"] == len(imagery(1).events) == np.sum(scores["confusion"])
    assert scores["accuracy"] == pytest.approx(np.trace(scores["confusion"]) / scores["n_trials"])
    assert scores["kappa"] > 0.4
    swapped = run_json("evaluate", path, sessions[1], "--classes", "right=l,left=@r")
    assert swapped["accuracy"] == pytest.approx(1 - scores["accuracy"])
    assert "flatters" in run_command("evaluate", path, sessions[0]).stderr


def test_results_whose_files_are_open_elsewhere_are_kept_beside_them(sessions, quick, tmp_path):
    def last_line(*command):
        result = run_command(*command, status=1, program=FILES_IN_USE, cwd=tmp_path)
        return result.stdout, result.stderr.splitlines()[-1]

    for name in ("a.model", "a.html", "a.png", "a.csv"):
        (tmp_path / name).write_text("old")
    results = "-o", "a.model", "--report", "a.html", "--maps", "a.png"
    printed, said = last_line("calibrate", sessions[0], "--recipe", quick, *results, "--json")
    assert json.loads(printed)["model"] == "a-2.model"
    for kind in ("model", "html", "png"):
        assert f"a.{kind} is open in another program. The new one is a-2.{kind}." in said
    printed, said = last_line("evaluate", "a-2.model", sessions[1], "--report", "a.html", "--json")
    assert json.loads(printed)["n_trials"] and said.endswith("a-3.html.")
    assert last_line("decode", "a-2.model", sessions[1], "-o", "a.csv")[1].endswith("a-2.csv.")
    kept = {file.name for file in tmp_path.iterdir() if file.read_bytes() != b"old"}
    assert kept == {"a-2.model", "a-2.html", "a-2.png", "a-3.html", "a-2.csv"}


def test_decode_writes_the_decoders_outputs(calibrated, sessions, tmp_path):
    run_command("decode", calibrated[0], sessions[1], "-o", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as text:
        header, *rows = csv.reader(text)
    assert header == ["sample", "time", "p_@r", "p_l", "decision", "valid"]
    model, recording, table = (
        load_model(calibrated[0]),
        read_recording(sessions[1]),
        np.array(rows, float),
    )
    signal = recording.data[:, [recording.channels.index(name) for name in model.channels]]
    np.testing.assert_array_equal(table[:, 2:].astype(np.float32), Decoder(model).process(signal))
    np.testing.assert_array_equal(table[:, 0], np.arange(127, recording.n_samples, 13))
    np.testing.assert_array_equal(table[:, 1], table[:, 0] / 128)


def test_a_model_that_only_guesses_is_called_that(tmp_path, quick):
    write_recording(shuffled(imagery()), tmp_path / "shuffled.npz")
    result = run_command(
        "calibrate", tmp_path / "shuffled.npz", "--recipe", quick, "-o", tmp_path / "m"
    )
    assert "no better than guessing" in result.stderr
    assert "the GA's own fitness" in result.stdout
    assert result.stdout.splitlines()[-2].startswith("Estimate:")
    assert "Searching" not in result.stderr  # no progress bar without a terminal


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["calibrate", "absent.edf", "-o", "out"], "absent.edf"),
        (["calibrate", "{session}", "--recipe", "gabbor", "-o", "out"], "gabor"),
        (["calibrate", "{session}", "-o", "nowhere/out"], "no folder"),
        (["calibrate", "{session}", "-o", "{session}"], "also an input"),
        (["evaluate", "{model}", "{session}", "--classes", "left=up,right=l"], "no class up"),
        (["evaluate", "left-right", "{session}"], "--from left-right"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(
    calibrated, sessions, tmp_path, arguments, words
):
    filled = [text.format(session=sessions[0], model=calibrated[0]) for text in arguments]
    (line,) = run_command(*filled, status=1, cwd=tmp_path).stderr.splitlines()
    assert words in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["evaluate", "{session}", "{model}"], "is a recording, not a model"),
        (["decode", ".", "{model}", "-o", "out"], "is a folder, not a model"),
        (["run", "{session}"], "is a recording, not a model"),
        (["run", "{model}", "--classes", "1=left"], "give --markers"),
        (["evaluate", "{model}", "{session}", "--self-paced", "--dwell", "1"], "in place of"),
    ],
)
def test_wrong_usage_has_status_2(calibrated, sessions, tmp_path, arguments, words):
    filled = [text.format(session=sessions[0], model=calibrated[0]) for text in arguments]
    assert words in run_command(*filled, status=2, cwd=tmp_path).stderr


def test_a_model_may_be_named_as_a_recording_is(calibrated, tmp_path):
    (path := tmp_path / "model.npz").write_bytes(calibrated[0].read_bytes())
    assert MODEL.convert(str(path), None, None) == path


def test_a_folder_of_people_leads_to_pool(sessions, tmp_path):
    (tmp_path / "s1").mkdir()
    (tmp_path / "s1" / "day1.npz").write_bytes(sessions[0].read_bytes())
    with pytest.raises(InputError, match=r"such as s1.*--pool"):
        read_recording(tmp_path)


def test_a_number_that_is_not_finite_is_wrong_usage():
    assert "finite" in run_command("calibrate", "a", "-o", "b", "--sfreq", "nan", status=2).stderr


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from onlinebci.cli.main import commands;"
        "commands(['--help'], standalone_mode=False); print('numpy' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "calibrate" in printed
    assert printed.endswith("False\n")


@posix_signals
@pytest.mark.parametrize(("name", "saved"), [("SIGINT", ["out.unfinished.model"]), ("SIGTERM", [])])
def test_ctrl_c_keeps_the_best_so_far_and_sigterm_leaves_nothing(sessions, tmp_path, name, saved):
    recipe = tmp_path / "endless.toml"
    recipe.write_text(QUICK.replace("generations = 8", "generations = 1_000_000"))
    command = [
        *ONLINEBCI,
        "calibrate",
        sessions[0],
        "--recipe",
        recipe,
        "-o",
        tmp_path / "out.model",
    ]
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=terminal) as process:
        os.close(terminal)
        said, sent = "", False
        try:
            with suppress(OSError):  # how Linux ends a terminal's output
                while more := os.read(screen, 4096):
                    said += more.decode(errors="replace")
                    if not sent and "generation" in said:
                        process.send_signal(getattr(signal, name))
                        sent = True
            process.wait(timeout=120)
        finally:
            process.kill()
            os.close(screen)
    assert process.returncode == 1
    assert "Traceback" not in said
    assert [path.name for path in tmp_path.glob("*.model")] == saved
    for path in saved:
        assert path in said
        assert "Ctrl-C again" in said
        assert run_json("evaluate", tmp_path / path, sessions[1])["accuracy"] > 0.6


def test_a_dask_cluster_makes_the_same_models(calibrated, sessions, quick, tmp_path):
    from distributed import LocalCluster

    options = ["--classes", "right=@r,left=l", "--trial", "0.5", "4", "--recipe", quick]
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        options += ["--scheduler", cluster.scheduler_address]
        run_command("calibrate", sessions[0], *options, "-o", tmp_path / "one.model")
        assert cluster.scheduler.n_tasks >= 4
        files = [sessions[0], "absent.npz", sessions[1]]
        batch = run_command(
            "calibrate", *files, *options, "--each", "--json", "-o", tmp_path, status=1
        )
    assert json.loads(batch.stdout)["failed"] == ["absent.npz"]
    expected = calibrated[0].read_bytes()
    assert (
        (tmp_path / "one.model").read_bytes() == (tmp_path / "day 0.model").read_bytes() == expected
    )
    assert (tmp_path / "day 1.model").read_bytes() != expected


def test_a_real_edf_lists_its_events_and_then_calibrates(data, tmp_path):
    runs, model = sorted((data / "physionet").glob("*.edf")), tmp_path / "s1.model"
    assert "'T1' (" in run_command("calibrate", runs[0], "-o", model, status=1).stderr
    run_command("calibrate", *runs[:2], "--classes", "T1=left,T2=right", "-o", model)
    assert run_json("evaluate", model, runs[2])["n_trials"] == 15
