"""The manual's examples run, its commands and lists match the code, and its links resolve."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from onlinebci import load_model
from onlinebci.cli.main import commands
from tests.support.commands import run_command
from tools import reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, language=r"\w*"):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def command_lines(texts):
    lines = [line for text in texts for line in text.splitlines() if line.startswith("onlinebci ")]
    return [shlex.split(re.sub(" [&>].*", "", line), comments=True)[1:] for line in lines]


def run_python(script, folder):
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A folder in which the manual's offline session has been run."""
    folder = tmp_path_factory.mktemp("manual")
    for arguments in command_lines(blocks(ROOT / "docs/own-data.md", "sh")):
        run_command(*arguments, cwd=folder)
    return folder


def test_the_offline_session(session):
    assert (
        (session / "day2.csv").read_text().startswith("sample,time,p_left,p_right,decision,valid")
    )


@pytest.mark.parametrize(
    "script", [pytest.param(s, id=page.stem) for page in PAGES for s in blocks(page, "python")]
)
def test_python_examples(script, session):
    assert run_python(script, session)


def test_the_example_recipe(session):
    (recipe,) = blocks(ROOT / "docs/recipes.md", "toml")
    quicker = recipe.replace("[selection]", "[selection]\ngenerations = 1\npopulation = 4")
    (session / "mine.toml").write_text(quicker)
    run_command("calibrate", "day1.npz", "--recipe", "mine.toml", "-o", "mine.model", cwd=session)
    assert load_model(session / "mine.model").readout.kind == "rbf"


def test_the_example_family_needs_only_its_module(session, tmp_path):
    (module,) = blocks(ROOT / "docs/architecture.md", "py")
    (tmp_path / "line_length.py").write_text(module)
    (tmp_path / "line.toml").write_text('features = [{family = "line_length"}]')
    script = f"""
import calibration
from onlinebci.features import families

families.__path__.append({str(tmp_path)!r})
model = calibration.calibrate("day1.npz", {str(tmp_path / "line.toml")!r})
print(model.features[0].name, calibration.evaluate(model, "day2.npz")["accuracy"])
"""
    printed = run_python(script, session)
    assert printed.startswith("line length")
    assert float(printed.split()[-1]) > 0.6


@pytest.mark.parametrize(
    "arguments", [line for page in PAGES for line in command_lines(blocks(page))], ids=" ".join
)
def test_every_command_shown_is_valid_usage(arguments):
    name, *rest = arguments
    command = commands.get_command(click.Context(commands), name)
    assert command.make_context(name, rest).args == []


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@each_page
def test_generated_lists_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert reference.regenerated(text) == text, "It is stale; run `python tools/dev.py docs`."


def test_the_reference_names_every_option_of_every_command():
    sections = (ROOT / "docs/commands.md").read_text(encoding="utf-8").split("\n## ")
    by_heading = dict(section.split("\n", 1) for section in sections)
    context = click.Context(commands)
    for name in commands.list_commands(context):
        text = by_heading[f"`{name}`"]
        for group in re.findall(r"the \[(options for \w+)\]", text):
            text += by_heading[group.capitalize()]
        listed = re.findall(r"(?:^- |\[)`(?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
        params = commands.get_command(context, name).params
        options = [p.opts[-1] for p in params if isinstance(p, click.Option) and not p.hidden]
        assert set(listed) == set(options), name
