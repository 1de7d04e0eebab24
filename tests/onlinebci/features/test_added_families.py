"""Feature families from another package, installed as pip would."""

import os
import textwrap

import numpy as np
import pytest

from onlinebci.recordings.writing import write_recording
from tests.support.commands import run_command
from tests.support.subjects import edited, imagery

FAMILY = """
    from dataclasses import dataclass
    import numpy as np
    from onlinebci.features.family import Setup, measurement

    @dataclass(frozen=True)
    class Settings:
        pass

    def candidates(settings, context):
        for signal in context.signals((8, 13)):
            yield context.feature("fragile", signal)

    def prepare(params, n_samples):
        return Setup()

    @measurement
    def measure(x, y, table, scratch, out):
        power = np.mean(x * x)
        out[0] = np.log(power)
        if power > 2500:
            raise ValueError("too loud")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a model that needs the family, and the `environment` that has it."""
    folder = tmp_path_factory.mktemp("added")
    (folder / "lab_features.py").write_text(textwrap.dedent(FAMILY))
    (info := folder / "lab_features-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-features\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[onlinebci.families]\nfragile = lab_features\n")
    (folder / "r.toml").write_text('features = [{family = "fragile"}]\nselection.method = "all"')
    write_recording(imagery(), folder / "day.npz")
    arguments = folder / "day.npz", "--recipe", folder / "r.toml", "-o", folder / "m.model"
    run_command("calibrate", *arguments, env=environment(folder))
    return folder


def environment(folder):
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def test_where_it_raises_the_outputs_are_invalid(folder):
    loud = slice(20_000, 22_000)
    write_recording(
        edited(imagery(), loud, slice(None), 15 * imagery().data[loud]), folder / "loud.npz"
    )
    arguments = folder / "m.model", folder / "loud.npz", "-o", folder / "out.csv"
    run_command("decode", *arguments, env=environment(folder))
    sample, *_, valid = np.loadtxt(folder / "out.csv", delimiter=",", skiprows=1).T
    assert not valid[(sample > 20_300) & (sample < 22_000)].any()
    assert valid[(sample < 20_000) | (sample > 23_000)].all()


def test_a_model_names_the_family_that_is_absent(folder):
    message = run_command("info", folder / "m.model", status=1).stderr
    assert "'fragile' is needed but is not installed" in message
    assert "damaged" not in message
