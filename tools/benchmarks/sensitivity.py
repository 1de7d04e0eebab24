"""Counts the tuned numbers, and shows how far the scores move when one is halved or doubled.

A probe is a file in `probes/` with a function `probe(data)`, which takes the folder of recordings
and returns {name: score}. It calls what is slow through `probes.kept`.
"""

import ast
import itertools
import logging
import multiprocessing
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import click
import numba
from marked_numbers import numbers_of, with_scaled
from numba.core.bytecode import FunctionIdentity
from threadpoolctl import threadpool_limits

HERE = Path(__file__).resolve().parent
PACKAGES = ("calibration", "onlinebci")
KINDS = ("tuned", "derived", "unmarked")
source_option = click.option(
    "--source",
    default=HERE.parents[1],
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A checkout. By default, this one.",
)


@click.group(help=__doc__)
def main():
    pass


@main.command()
@source_option
@click.option("--list", "listed", multiple=True, type=click.Choice(KINDS), help="Show each one.")
def count(source, listed):
    """Count the numbers on the default path, by part."""
    numbers = list(numbers_of(source))
    for number in (each for each in numbers if each.kind in listed):
        values = ", ".join(map(str, number.values))
        click.echo(f"{number.label} = {values}  {number.comment or f'line {number.spans[0][0]}'}")
    click.echo(f"{'':26}" + "".join(f"{kind:>10}" for kind in (*KINDS, "all")))
    for part in [*sorted({number.part for number in numbers}), "total"]:
        counts = Counter(number.kind for number in numbers if part in (number.part, "total"))
        cells = [*(counts[kind] for kind in KINDS), counts.total()]
        click.echo(f"{part:26}" + "".join(f"{cell:10}" for cell in cells))


@main.command()
@source_option
@click.argument("probe")
@click.argument("patterns", nargs=-1)
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
@click.option("--together", is_flag=True, help="Change all that one pattern matches at once.")
@click.option("--unmarked", is_flag=True, help="Match the unmarked numbers too.")
@click.option("--factor", "factors", multiple=True, default=(0.5, 2.0), show_default=True)
def sweep(source, probe, patterns, data, together, unmarked, factors):
    """Run PROBE, and then again with each tuned number that PATTERNS match halved and doubled.

    A pattern is part of a label that `count --list tuned` shows, such as anatomy.py:_HAND. It may
    hold wildcards, and commas between alternatives. Each run is a fork, so this needs Linux or WSL.
    """
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="sensitivity-") as folder, threadpool_limits(1):
        scratch = Path(folder)
        for package in PACKAGES:  # with the compiled kernels, and the times that keep them valid
            shutil.copytree(source / package, scratch / package)
        kinds = ("tuned", "unmarked") if unmarked else ("tuned",)
        numbers = [number for number in numbers_of(scratch) if number.kind in kinds]
        groups = {pattern: matching(numbers, pattern) for pattern in patterns}
        if not together:
            groups = {number.label: [number] for group in groups.values() for number in group}
        sys.path.insert(0, folder)
        module = import_module(f"probes.{probe}")
        baseline = module.probe(data)
        click.echo("  ".join(f"{name} {score:.3f}" for name, score in baseline.items()))
        click.echo(f"The baseline took {time.process_time():.0f} s of CPU.")
        for label, group in groups.items():
            click.echo(f"{label} = {' '.join(str(v) for each in group for v in each.values)}")
            for factor in factors:
                moves = forked(report, module, data, baseline, scratch, group, factor)
                click.echo(f"  x{factor:<4g}{moves}")


def matching(numbers, pattern):
    wanted = [f"*{each}*" for each in pattern.split(",")]
    found = [number for number in numbers if any(fnmatchcase(number.label, w) for w in wanted)]
    if not found:
        raise click.UsageError(f"No tuned number matches {pattern}; see `count --list tuned`.")
    return found


def forked(function, *arguments):
    """Its result, from a process that starts with all that the baseline compiled and kept."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(function(*arguments)))
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return "crashes"
    finally:
        child.join()


def report(module, data, baseline, scratch, numbers, factor):
    """How far each score moves, in words."""
    before = {scratch / n.path: (scratch / n.path).read_text(encoding="utf-8") for n in numbers}
    after = {
        path: with_scaled(text, [n for n in numbers if scratch / n.path == path], factor)
        for path, text in before.items()
    }
    recipes = [path for path in after if path.suffix == ".toml"]
    try:
        for path in recipes:
            path.write_text(after[path], encoding="utf-8")
        if reaches_a_kernel(scratch, numbers):
            numba.config.CACHE_DIR = tempfile.mkdtemp(dir=scratch)
            # Or a new callee could get the symbol of a cached one, and be linked to the old code.
            FunctionIdentity._unique_ids = itertools.count(10**6)
        rerun_modules(scratch, after)
        scores = module.probe(data)
    except Exception as error:  # noqa: BLE001 (an absurd value may fail in any way)
        return f"fails: {error!r:.150}"
    finally:
        for path in recipes:
            path.write_text(before[path], encoding="utf-8")
    moves = {name: scores[name] - score for name, score in baseline.items()}
    moved = [f"{name} {move:+.3f}" for name, move in moves.items() if not abs(move) < 0.0005]
    return f"{'  '.join(moved) or 'nothing moves'}  ({time.process_time():.0f} s)"


def reaches_a_kernel(scratch, numbers):
    """Whether compiled code may have frozen one of `numbers`, or a constant made from one."""
    texts = {path: path.read_text(encoding="utf-8") for path in scratch.rglob("*.py")}
    compiled = [path for path, text in texts.items() if re.search("@kernel|import numba", text)]
    names = {number.name.partition(".")[0] for number in numbers}
    for path in {scratch / number.path for number in numbers} & set(texts):
        for statement in ast.parse(texts[path]).body:
            used = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
            if isinstance(statement, ast.Assign | ast.AnnAssign) and used & names:
                names |= {name for name in used if name.isupper()}
    public = {name for name in names if not name.startswith("_")}
    return any(scratch / number.path in compiled for number in numbers) or any(
        public & set(re.findall(r"\w+", texts[path])) for path in compiled
    )


def rerun_modules(scratch, changed):
    """Run the `changed` {path: text} anew, and each module that imports one, however indirectly."""
    paths = {
        name: Path(module.__file__)
        for name, module in sys.modules.items()  # which has each module after those it imports
        if name != "__main__" and getattr(module, "__file__", None)
        if module.__file__.startswith((str(scratch), str(HERE))) or name.startswith("probes.")
    }
    texts = {name: changed.get(p) or p.read_text(encoding="utf-8") for name, p in paths.items()}
    imports = {name: imported_by(text) for name, text in texts.items()}
    if "onlinebci.features.family" in imports:  # it imports the families by their names
        imports["onlinebci.features.family"] |= {name for name in paths if ".families." in name}
    stale = {name for name, path in paths.items() if path in changed}
    if any(path.suffix == ".toml" for path in changed):
        stale.add("calibration.recipes.loading")
    while more := {name for name in paths if imports[name] & stale} - stale:
        stale |= more
    for name in filter(stale.__contains__, paths):
        exec(compile(texts[name], paths[name], "exec"), vars(sys.modules[name]))


def imported_by(text):
    found = re.findall(r"^\s*(?:from ([\w.]+) )?import (\([^)]*|.*)", text, re.MULTILINE)
    return {package for package, _ in found} | {
        f"{package}.{name}".lstrip(".")
        for package, names in found
        for name in re.findall(r"[\w.]+", names)
    }


if __name__ == "__main__":
    main()
