"""The work of `onlinebci calibrate`: one model or a batch, saved and described."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from calibration.cli.progress_bar import ProgressBar
from calibration.cli.search_summary import search_lines
from calibration.idle_state.summary import self_paced_facts, self_paced_lines
from calibration.jobs.gathering import gathered_so_far, gathering, with_warnings
from calibration.jobs.workers import Workers
from calibration.request import Request
from calibration.scoring.commands import MEASURES
from onlinebci.cli.options.common import print_json
from onlinebci.decoding.precompiling import precompile_decoding
from onlinebci.errors import InputError, listing
from onlinebci.files import check_writable, where_written
from onlinebci.model.file import save_model
from onlinebci.model.model import Model
from onlinebci.model.summary import estimate_text, summarize, summary_lines
from onlinebci.recordings.reading import read_recording
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_FEATURE_ROWS = 3


def calibrate_together(
    request: Request,
    files: Sequence[Path],
    workers: Workers,
    output: Path,
    report: Path | None,
    as_json: bool,
) -> None:
    progress = ProgressBar(
        can_stop_early=not (workers.scheduler or request.pool or request.earlier)
    )
    with workers.started(), progress.shown():
        outcome = request.run(files, workers, progress)
    model = outcome.model
    if outcome.held_out is None and not request.earlier:
        raise click.ClickException(_offer_unfinished(model, output))
    output = _save(model, output)
    if report and not outcome.held_out:
        logger.warning("No report was written, since it takes cued trials.")
    elif report and outcome.held_out:
        from calibration.report.page import write_report

        write_report(report, model, output.name, outcome.held_out, recordings=outcome.recordings)
    if as_json:
        print_json(_facts(model, output))
    else:
        findings = [*search_lines(model), *_audit_lines(model), *_rest_lines(model)]
        lines = summary_lines(model, _FEATURE_ROWS, findings)
        click.echo("\n".join([*lines, f"Wrote {output}."]))
    with suppress(KeyboardInterrupt):  # the work is done
        precompile_decoding(model)  # so that a run, for which someone waits, starts at once


def calibrate_each(
    request: Request, files: Sequence[Path], workers: Workers, folder: Path, as_json: bool
) -> None:
    """A file that cannot be calibrated is reported, and does not cost the others their models."""
    outputs = [folder / f"{file.stem}.model" for file in files]
    if len(set(outputs)) < len(outputs):
        raise InputError("--each names models after their files, and two are alike; rename one.")
    if not folder.is_dir():
        check_writable(folder)
        if folder.exists():
            raise InputError(f"{folder} is a file; with --each, -o names a folder.")
        folder.mkdir()
    made, failed, general = [], [], gathered_so_far()
    with workers.started():
        read = (with_warnings(partial(_read, file, request)) for file in files)
        jobs = (
            partial(_calibrate_alone, found, general + warnings, request)
            for found, warnings in read
        )
        for file, output, model in zip(files, outputs, workers.map(jobs), strict=True):
            if isinstance(model, InputError):
                click.echo(f"{file}: {model}", err=True)
                failed.append(file.name)
                continue
            output = _save(model, output)
            made.append(_facts(model, output))
            click.echo(f"{output}: {estimate_text(model.provenance.get('estimate'))}", err=as_json)
            precompile_decoding(model)
    if as_json:
        print_json({"models": made, "failed": failed})
    if failed:
        raise InputError(f"No model could be made of {listing(failed)}; the reasons are above.")


def _save(model: Model, path: Path) -> Path:
    save_model(model, path)
    return where_written(path)


def _read(file: Path, request: Request) -> Recording | InputError:
    try:
        return read_recording(file, **request.reading)
    except InputError as error:
        return error


def _calibrate_alone(
    recording: Recording | InputError, warnings: Sequence[str], request: Request
) -> Model | InputError:
    if isinstance(recording, InputError):
        return recording
    alone = Workers(n_jobs=1)
    try:
        with gathering(warnings), alone.started():
            return request.run([recording], alone).model
    except InputError as error:
        return error


def _offer_unfinished(model: Model, output: Path) -> str:
    """Save the best model so far. It replaces `output` only if someone is there to agree."""
    question = f"Stopped early. Save the best model so far as {output}?"
    if not (sys.stdin.isatty() and click.confirm(question, default=not output.exists(), err=True)):
        output = output.with_name(f"{output.stem}.unfinished{output.suffix}")
    output = _save(model, output)
    return (
        f"Calibration was stopped early. The best model so far is saved as {output}; it has no "
        "estimate and its probabilities are not calibrated, so score it with `onlinebci evaluate`."
    )


def _facts(model: Model, output: Path) -> dict[str, Any]:
    facts = summarize(model)
    provenance = facts.pop("provenance")
    estimate, search = provenance.get("estimate", {}), provenance["search"]
    return {
        "model": str(output),
        "estimate": estimate.get("score"),
        **{
            key: estimate.get(key) for key in ("metric", "interval", "chance", "better_than_chance")
        },
        **{key: value for key, value in estimate.items() if key.startswith("balanced_")},
        "warnings": provenance["warnings"],
        "artifacts": {name: provenance["artifacts"][name] for name in ("eyes", "muscle")},
        "self_paced": (paced := self_paced_facts(model)),
        **{key: paced.get(key) for key in MEASURES},
        "search_fitness": search.get("fitness"),
        "front": search.get("front", []),
        "left_out": provenance["left_out"],
        "withheld": provenance["withheld"],
        "interpolated": provenance.get("from", {}).get("interpolated", {}),
        "credit": provenance.get("credit"),
        **facts,
    }


def _audit_lines(model: Model) -> Iterator[str]:
    for name, finding in model.provenance["artifacts"]["details"].items():
        yield f"{name.capitalize() + ':':11}{finding['text']}"
    for number, line in enumerate(model.provenance["withheld"]):
        yield f"{'' if number else 'Withheld:':11}{line}"


def _rest_lines(model: Model) -> Iterator[str]:
    for number, line in enumerate(self_paced_lines(model)):
        yield f"{'' if number else 'Rest:':11}{line}"
