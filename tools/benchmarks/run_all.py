"""Runs the benchmarks, and writes their tables and plots into the manual.

Without a NAME it runs them all. Those that only score go first, side by side on a core each. Those
that are timed go alone, and need an idle computer. Each has a process of its own, so one that fails
costs no other its results. Results, logs and models are kept in --work. The exit status is 1 if a
benchmark failed or missed a limit. LSL stays on this computer.
"""

import logging
import os
import shutil
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib import import_module
from pathlib import Path

import click
import psutil
from bench import Bench
from tables import Plot, with_table

ROOT = Path(__file__).resolve().parents[2]
# Those that make the shared models come first, and the short ones last.
SCORING = (
    "accuracy",
    "trajectories",
    "live_work",
    "few_electrodes",
    "published",
    "start",
    "artifacts",
    "delay",
    "self_paced",
    "faults",
    "adaptation",
    "clean_signal",
)
TIMED = (
    "latency",
    "soak",
    "response",
    "any_rate",
    "closed_loop",
    "sinks",
    "stopping",
    "selectors_speed",
    "commands",
)
MOST_BUSY_CORES = 0.25
PATIENCE_SECONDS = 30  # for the computer to become idle
LONGEST_SECONDS = 5400  # of one benchmark
THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def measure(name, bench):
    """In this process. Each result is kept at once, in case a later one fails."""
    import mne

    from onlinebci.lsl.library import local_config, stay_local

    logging.disable(logging.WARNING)
    mne.set_log_level("error")
    session, folder = f"benchmark-{uuid.uuid4().hex}", results_of(name, bench)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "lsl_api.cfg").write_text(local_config(session))
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")  # for peers with their own liblsl
    stay_local(session)
    sys.path += [str(ROOT / "tools"), str(ROOT)]  # for the papers, and the tests' applications
    misses = []
    for result in import_module(name).measure(bench):
        (folder / f"{result.name}.md").write_text(result.markdown(), encoding="utf-8")
        print(result.markdown(), flush=True)
        if isinstance(result, Plot):
            result.figure.savefig(folder / f"{result.name}.png", dpi=110)
        else:
            misses += result.misses
    print(f"{time.process_time():.0f} s of CPU in its own process", flush=True)
    if misses:
        sys.exit("\n".join(f"Missed: {miss}" for miss in misses))


def results_of(name, bench):
    return bench.work / ("quick" if bench.quick else "results") / name


def run(name, bench):
    """In a process of its own. Returns whether it passed, and what to tell."""
    command = [sys.executable, __file__, name, "--here", "--data", bench.data, "--work", bench.work]
    limits = dict.fromkeys(THREADS, "1") if name in SCORING else {}
    log, began = results_of(name, bench).with_suffix(".log"), time.monotonic()
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as output:
        process = psutil.Popen(
            command + ["--quick"] * bench.quick,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | limits | {"PYTHONUTF8": "1"},
        )
        try:
            passed = process.wait(LONGEST_SECONDS) == 0
        except psutil.TimeoutExpired:
            for each in (*process.children(recursive=True), process):
                each.kill()
            passed = False
    title = f"{name}: {'done' if passed else 'FAILED'} after {time.monotonic() - began:.0f} s"
    return passed, f"## {title}\n\n{log.read_text(encoding='utf-8', errors='replace')}"


def becomes_idle():
    return any(
        psutil.cpu_percent(2) / 100 * psutil.cpu_count() < MOST_BUSY_CORES
        for _ in range(PATIENCE_SECONDS // 2)
    )


def outcomes(names, bench, jobs, if_busy):
    """The name of each benchmark as it ends, whether it passed, and what to tell."""
    pool = ThreadPoolExecutor(jobs)
    try:
        running = {pool.submit(run, name, bench): name for name in SCORING if name in names}
        for ended in as_completed(running):
            yield running[ended], *ended.result()
    finally:
        pool.shutdown(cancel_futures=True)
    for name in (name for name in TIMED if name in names):
        if bench.quick or if_busy or becomes_idle():
            yield name, *run(name, bench)
        else:
            yield name, False, f"## {name}: NOT RUN, as the computer is busy; see --if-busy\n"


def publish(folder, root=ROOT):
    """Put a benchmark's kept results into the manual. Returns the tables that have no place."""
    pages, unplaced = [root / "README.md", *sorted((root / "docs").glob("*.md"))], []
    for plot in folder.glob("*.png"):
        shutil.copyfile(plot, root / "docs" / plot.name)
    for table in sorted(folder.glob("*.md")):
        texts = {page: page.read_text(encoding="utf-8") for page in pages}
        places = [page for page in pages if f"<!-- table: {table.stem} -->" in texts[page]]
        for page in places:
            markdown = table.read_text(encoding="utf-8")
            if page.parent == root:  # a plot's link is written for the pages beside it
                markdown = markdown.replace("](", "](docs/")
            text = with_table(texts[page], table.stem, markdown)
            page.write_text(text, encoding="utf-8", newline="\n")
        unplaced += [] if places else [table.stem]
    return unplaced


FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice([*SCORING, *TIMED, "scoring", "timed"]))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=FOLDER, help="The recordings.")
@click.option("--work", type=FOLDER, default=ROOT / ".benchmarks", help="Keeps the results.")
@click.option("--quick", is_flag=True, help="Only try each benchmark, and leave the manual alone.")
@click.option("--kept", is_flag=True, help="Run nothing, and write the kept results again.")
@click.option("--jobs", type=click.IntRange(1), default=2, help="How many score at a time.")
@click.option("--if-busy", is_flag=True, help="Time even on a busy computer.")
@click.option("--here", is_flag=True, hidden=True, help="Run in this process.")
def main(names, data, work, quick, kept, jobs, if_busy, here):
    if not data.is_dir():
        raise click.BadParameter(f"there is no folder {data}.", param_hint="--data")
    bench, groups = Bench(data, work, quick), {"scoring": SCORING, "timed": TIMED}
    names = [each for name in names or groups for each in groups.get(name, [name])]
    if here:
        measure(*names, bench)
        return
    failed, unrun = [], ((name, True, f"## {name}: kept") for name in names)
    for name, passed, account in unrun if kept else outcomes(names, bench, jobs, if_busy):
        click.echo(account)
        if not quick and (unplaced := publish(results_of(name, bench))):
            passed = False
            click.echo(f"No page has the markers for {', '.join(unplaced)}; add them, then --kept.")
        failed += [] if passed else [name]
    if failed:
        raise click.ClickException(f"These failed or missed a limit: {' '.join(failed)}")


if __name__ == "__main__":
    main()
