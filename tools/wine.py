"""Run four commands under Wine, with Windows' Python and wheels, and check what they produce.

It needs Linux on x86-64, Wine (Debian's wine and wine64), micromamba, unshare and ip. The first run
downloads into FOLDER. Later ones only copy the current source there, and keep the compiled kernels.
Wine runs in a network namespace whose only address is 127.0.0.1.
"""

import argparse
import json
import os
import pty
import re
import select
import shutil
import subprocess
import sys
import termios
import time
import tomllib
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PYTHON_VERSION = "3.12"
# Later versions need DLLs that Wine 8 lacks: bcryptprimitives and icuuc.
HELD_BACK = ["pydantic==2.7.1", "PySide6-Essentials==6.8.*"]
# pip leaves out what is marked for Windows only, whatever its --platform.
WINDOWS_ONLY = ["colorama", "tzdata"]
SITE_PACKAGES = "venv/Lib/site-packages"
LIMIT_SECONDS = 1200  # for each command, which may have to compile on a busy computer

SAME_AS_PLAYED = """
import sys
from onlinebci import read_recording
played, kept = map(read_recording, sys.argv[1:])
n = len(kept.data)
assert n > 5 * kept.sfreq, f"only {n} samples"
assert any((played.data[at : at + n] == kept.data).all() for at in range(400)), "other samples"
assert kept.events, "no markers"
print(f"{n} samples as they were played, and {len(kept.events)} markers")
"""


class Failure(Exception):
    pass


def call(*command, **options):
    subprocess.run([str(part) for part in command], check=True, **options)


def expect(condition, message):
    if not condition:
        raise Failure(message)


def download(folder):
    """Windows' Python and the wheels, unless they are there for this pyproject.toml."""
    python, packages = folder / "python", folder / SITE_PACKAGES
    if not (python / "python.exe").exists():
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", python]
        channel = ["--platform=win-64", "--override-channels", "--channel=conda-forge"]
        call(*create, *channel, f"python={PYTHON_VERSION}")
        (python / "DLLs/_wmi.pyd").unlink()  # it calls a function that Wine 8 lacks
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = project["dependencies"], project["optional-dependencies"]["gui"], HELD_BACK
    wanted, stamp = json.dumps([*needs, project["entry-points"]]), folder / "installed.json"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    stamp.unlink(missing_ok=True)
    shutil.rmtree(packages, ignore_errors=True)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--target"]
    wheels = ["--platform=win_amd64", f"--python-version={PYTHON_VERSION}", "--only-binary=:all:"]
    call(*install, packages, *wheels, f"{ROOT}[gui]", *HELD_BACK, *WINDOWS_ONLY)
    stamp.write_text(wanted)


def copy_source(folder):
    for package in ("onlinebci", "calibration"):
        copy = folder / SITE_PACKAGES / package
        shutil.rmtree(copy)
        shutil.copytree(ROOT / package, copy, ignore=shutil.ignore_patterns("__pycache__"))


def set_up_wine(folder):
    for name in [name for name in os.environ if name.startswith("PYTHON")]:
        del os.environ[name]
    os.environ.update(
        WINEPREFIX=str(folder / "prefix"),
        WINEPATH=f"Z:{folder}/python;Z:{folder}/python/Library/bin",
        WINEDEBUG="-all",
        # The crash dialog would wait for ever, and Wine's own C runtime lacks what NumPy calls.
        WINEDLLOVERRIDES="mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b",
        NUMBA_CACHE_DIR=f"Z:{folder}/kernels",
        WINEQT_QPA_PLATFORM="offscreen",  # Wine passes Qt's variables on only with this prefix
    )
    subprocess.run(["wineserver", "--kill"])  # one from outside the namespace has a network
    if not (folder / "prefix").exists():
        call("wine", "wineboot", "--init", timeout=LIMIT_SECONDS)
        call("wine", "winecfg", "-v", "win10", timeout=LIMIT_SECONDS)
        call("wineserver", "--wait", timeout=LIMIT_SECONDS)
        shutil.copy(folder / "python/ucrtbase.dll", folder / "prefix/drive_c/windows/system32")
    call("wineserver", "--persistent")
    call("wine", "wineboot", timeout=LIMIT_SECONDS)
    if not (folder / "venv/Scripts/python.exe").exists():
        venv = ["-m", "venv", "--without-pip", "venv"]
        with Console(folder / "python/python.exe", *venv, cwd=folder) as console:
            console.finish()


class Console:
    """A Windows program with a console of its own, in which Ctrl-C can be pressed."""

    def __init__(self, *command, cwd=None):
        self._terminal, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (50, 300))
        self._deadline = time.monotonic() + LIMIT_SECONDS
        self._process = subprocess.Popen(
            ["setsid", "--ctty", "wine", *map(str, command)],
            stdin=theirs,
            stdout=subprocess.PIPE,
            stderr=theirs,
            cwd=cwd,
        )
        os.close(theirs)
        self._stdout = self._process.stdout.fileno()
        self._written = {self._terminal: b"", self._stdout: b""}

    def __enter__(self):
        return self

    def __exit__(self, kind, *details):
        self._process.kill()
        os.close(self._terminal)
        self._process.stdout.close()
        if kind:
            print(*self.shown().splitlines()[-40:], sep="\n", file=sys.stderr)

    def shown(self):
        """What it has written to stderr, without the terminal's control codes."""
        text = re.sub(r"\x1b\[\d*C", " ", self._written[self._terminal].decode(errors="replace"))
        return re.sub(r"\s*[\r\n]+", "\n", re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", text))

    def wait_until(self, condition):
        """Or until it has ended."""
        while not condition() and (self._process.poll() is None or self._read(1)):
            self._read(0.2)
            expect(time.monotonic() < self._deadline, f"it took over {LIMIT_SECONDS} s")

    def _read(self, seconds):
        """Whether anything came."""
        before = dict(self._written)
        for source in select.select(list(self._written), [], [], seconds)[0]:
            with suppress(OSError):  # it has let go of the terminal
                self._written[source] += os.read(source, 65536)
        return self._written != before

    def press_ctrl_c(self):
        os.write(self._terminal, b"\x03")

    def finish(self):
        """Its stdout, once it has ended well."""
        self.wait_until(lambda: False)
        expect(not self._process.returncode, f"its status was {self._process.returncode}")
        expect("Traceback" not in self.shown(), "it showed a traceback")
        return self._written[self._stdout].decode("cp1252")


def python(*arguments):
    return Console("../venv/Scripts/python.exe", *arguments)


def start(command):
    return python("-m", "onlinebci", *command.split())


def run(command):
    with start(command) as console:
        return console.finish()


def check_calibrate():
    run("simulate --seconds 300 --seed 1 -o Müller.npz")
    run("simulate --seconds 150 --seed 2 -o later.npz")
    run("calibrate Müller.npz --classes left,right -o class.model --report class.html")
    accuracy = json.loads(run("evaluate class.model later.npz --json"))["accuracy"]
    expect(accuracy >= 0.75, f"the accuracy was {accuracy}")
    return f"accuracy {accuracy:.2f} on another simulated session"


def check_demo():
    output = run("demo --no-gui")
    found = re.search(r"accuracy +(\S+).*\s+correlation +(\S+)", output)
    expect(found and min(map(float, found.groups())) > 0.5, output)
    return f"accuracy {found[1]} and correlation {found[2]}, live"


def check_record():
    run(f"simulate --seconds {LIMIT_SECONDS} --n-channels 4 -o played.npz")
    with (
        start("play played.npz --name amp --wait --local"),
        start("record -o kept.xdf --stream amp --markers amp-markers --local") as recorder,
    ):
        recorder.wait_until(lambda: re.search(r"[1-9]\d\.\d s of 'amp'", recorder.shown()))
        recorder.press_ctrl_c()
        recorder.finish()
        expect("Recorded" in recorder.shown(), "it did not say what it had recorded")
    expect(b"sample_count" in Path("kept.xdf").read_bytes(), "the recording has no footer")
    with python("-c", SAME_AS_PLAYED, "played.npz", "kept.xdf") as comparison:
        return comparison.finish().strip()


def check_experiment():
    result = json.loads(run("experiment Müller --simulate --yes --trials 10 --speed 4 --json"))
    expect(result["finished"] and result["accuracy"] >= 0.7, result)
    expect(any(Path("Müller").glob("*-feedback.model")), "no adapted model was saved")
    for recording in Path("Müller").glob("*.xdf"):
        expect(b"sample_count" in recording.read_bytes(), f"{recording} has no footer")
    return f"accuracy {result['accuracy']:.2f} with feedback, and the adapted model saved"


def check_start():
    options = "--from left-right --simulate --yes --trials 10 --speed 4 --json"
    result = json.loads(run(f"experiment Søren {options}"))
    expect(result["finished"] and result["estimate"] is not None, result)
    expect(any(Path("Søren").glob("*-fit.model")), "the start was not fitted to the cap")
    return f"accuracy {result['accuracy']:.2f} with feedback from the first trial"


CHECKS = {
    "calibrate": check_calibrate,
    "demo": check_demo,
    "record": check_record,
    "experiment": check_experiment,
    "start": check_start,
}


def passes(name):
    began = time.monotonic()
    try:
        passed, remark = True, CHECKS[name]()
    except Failure as failure:
        passed, remark = False, failure
    verdict = "passed" if passed else "FAILED"
    print(f"{name} {verdict} in {time.monotonic() - began:.0f} s: {remark}", flush=True)
    return passed


def check_all(folder, names):
    call("ip", "link", "set", "lo", "up")
    results = folder / "results"
    shutil.rmtree(results, ignore_errors=True)
    results.mkdir()
    os.chdir(results)
    try:
        set_up_wine(folder)
        return [passes(name) for name in names]
    finally:
        subprocess.run(["wineserver", "--kill"])  # only the programs of this prefix


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=lambda text: Path(text).resolve())
    parser.add_argument("--only", nargs="+", choices=CHECKS, default=list(CHECKS))
    parser.add_argument("--download", action="store_true", help="download, and run nothing")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.isolated:
        sys.exit(not all(check_all(options.folder, options.only)))
    needed = ("wine", "wineserver", "micromamba", "unshare", "setsid", "ip")
    if missing := [program for program in needed if not shutil.which(program)]:
        sys.exit(f"Install {' and '.join(missing)} first.")
    download(options.folder)
    copy_source(options.folder)
    if not options.download:
        isolate = ["unshare", "--net", "--map-root-user"]
        os.execvp("unshare", [*isolate, sys.executable, *sys.argv, "--isolated"])


if __name__ == "__main__":
    main()
