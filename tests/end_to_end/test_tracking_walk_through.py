"""The manual's trajectory walk-through runs as written, with a simulated subject, accelerated."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

from onlinebci import load_model
from tests.support.commands import run_command
from tests.support.processes import Background

PAGE = Path(__file__).parents[2] / "docs/trajectories.md"
SECTION = "From recording to feedback"
REHEARSAL = {
    "simulate": ["--speed", 6, "--n-channels", 16, "--sfreq", 250],
    "cue": ["--speed", 6, "--trials", 4, "--no-gui"],
    "calibrate": ["--jobs", 1],
}
READY = {"simulate": "Waiting for a listener", "record": "Recording to", "run": "Recording to"}


def test_from_record_to_feedback(tmp_path):
    sections = PAGE.read_text("utf-8").split("\n## ")
    (walk_through,) = [text for text in sections if text.startswith(SECTION)]
    printed, waiting = {}, {}
    with ExitStack() as stack:
        for line in re.findall(r"^onlinebci (.*)", walk_through, re.MULTILINE):
            name, *arguments = shlex.split(line.removesuffix("&"))
            arguments += REHEARSAL.get(name, [])
            if line.endswith("&"):
                waiting[name] = stack.enter_context(Background(name, *arguments, cwd=tmp_path))
                waiting[name].wait_for(READY[name])
                continue
            printed[name] = run_command(name, *arguments, cwd=tmp_path).stdout
            for other in waiting.keys() - {"simulate"}:  # Ctrl-C, when the cues are done
                waiting.pop(other).stop()
    error, at_centre = re.search(r"error (\S+) RMS, against (\S+)", printed["cue"]).groups()
    assert float(error) < 0.9 * float(at_centre)
    assert load_model(tmp_path / "next.model").provenance["adapted"] > 300
    assert float(re.search(r"Mean correlation (\S+)", printed["evaluate"])[1]) > 0.5
