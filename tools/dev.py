"""Set up a virtual environment in .venv, install the project into it, and do a job.

python tools/dev.py demo [OPTIONS]    the whole product on a simulated subject
python tools/dev.py test [OPTIONS]    the tests; options go to pytest
python tools/dev.py check             ruff, mypy and the import rules
python tools/dev.py docs              write the manual's generated lists anew
python tools/dev.py setup             only install what `test` and `check` need
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / "python"
FAILED_INSTALL = (
    "The install failed. The README lists the versions of Python that need no compiler; "
    "to use another, delete .venv and run this script with it."
)

# Live tests mostly wait, so three at once suit even two cores. The files keep their order, since
# xdist would leave the slow ones, which have few tests, to the end.
IN_PARALLEL = ["--numprocesses=3", "--dist=loadfile", "--no-loadscope-reorder"]

# For each job: the extra that it needs, and its commands. Options go to the last.
JOBS = {
    "demo": ("gui", [[PYTHON, "-m", "onlinebci", "demo"]]),
    "test": ("test", [[PYTHON, "-m", "pytest", *IN_PARALLEL]]),
    "check": (
        "test",
        [
            [PYTHON, "-m", "ruff", "check", "."],
            [PYTHON, "-m", "ruff", "format", "--check", "."],
            [PYTHON, "-m", "mypy"],
            [PROGRAMS / "lint-imports"],
        ],
    ),
    "docs": ("gui", [[PYTHON, "tools/reference.py"]]),
    "setup": ("test", []),
}


def run(command, advice=None):
    status = subprocess.run([str(part) for part in command], cwd=ROOT).returncode
    if status:
        sys.exit(advice or status)


def install(extra):
    """Install the project with `extra`, unless that was done for this pyproject.toml here."""
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra}"
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Installing onlinebci[{extra}] into {ENVIRONMENT}", flush=True)
    if not any(PROGRAMS.glob("pip*")):
        run([sys.executable, "-m", "venv", ENVIRONMENT])
    run([PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]"], FAILED_INSTALL)
    for covered in {extra, "gui"}:  # the test extra includes gui
        (ENVIRONMENT / f"installed-{covered}").write_text(wanted)


def main(arguments):
    if not arguments or arguments[0] not in JOBS:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    if sys.version_info < (3, 11):  # noqa: UP036 - this script may be started by any Python
        sys.exit(f"onlinebci needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    extra, commands = JOBS[arguments[0]]
    install(extra)
    for command in commands:
        run(command + arguments[1:] if command is commands[-1] else command)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(1)
