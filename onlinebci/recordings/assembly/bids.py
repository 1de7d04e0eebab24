"""The side files of BIDS: channels.tsv, electrodes.tsv, events.tsv and the recording's JSON."""

import csv
import json
import logging
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.contents import Contents, Place, ReadOptions
from onlinebci.recordings.naming import channel_key, matching_columns
from onlinebci.recordings.recording import Event
from onlinebci.recordings.units import microvolts_per
from onlinebci.text import read_text, table_lines

logger = logging.getLogger(__name__)

_DATA_FILE = re.compile(r"(.+)_(i?eeg)\.\w+(\.gz)?", re.IGNORECASE)
_HEADER = re.compile(r'(^|[\t;,])[ "]*(name|onset)[ "]*[\t;,]', re.IGNORECASE)
_LABEL_COLUMNS = ("trial_type", "value", "label", "description")


def add_side_files(contents: Contents, path: Path, options: ReadOptions) -> None:
    """Apply the side files of a recording that is named as BIDS asks; they overrule its own."""
    named = _DATA_FILE.fullmatch(path.name)
    if not named:
        return
    entities, modality = set(named[1].casefold().split("_")), named[2].casefold()
    if table := _side_file(path, entities, "channels.tsv"):
        _describe_channels(contents, table)
    if table := _side_file(path, entities, "electrodes.tsv"):
        places = places_of([each.label for each in contents.channels], read_coordinates(table))
        for channel in contents.channels:
            channel.place = places.get(channel.label, channel.place)
    if table := _side_file(path, entities, "events.tsv"):
        use_event_table(contents, table, options)
    if sidecar := _side_file(path, entities, f"{modality}.json"):
        contents.mains = _mains(sidecar) or contents.mains


def _side_file(path: Path, entities: set[str], ending: str) -> Path | None:
    """The nearest file that applies, which by BIDS's inheritance may be in a folder above."""
    folders = path.absolute().parents[:4]
    roots = (
        n for n, folder in enumerate(folders) if (folder / "dataset_description.json").exists()
    )
    for folder in folders[: next(roots, 0) + 1]:
        fitting = []
        for file in sorted(folder.iterdir()):
            *its_entities, its_ending = file.name.casefold().split("_")
            own = (entity for entity in its_entities if not entity.startswith("space-"))
            if its_ending == ending and entities.issuperset(own):
                fitting.append(file)
        if fitting:
            return max(fitting, key=lambda file: len(file.name))
    return None


def _read_records(path: Path) -> list[dict[str, str]]:
    """The rows of a small table with a header, by lower-case column name; "n/a" is empty."""
    lines = table_lines(path)
    heads = (n for n, line in enumerate(lines) if _HEADER.search(line))
    lines = lines[next(heads, 0) :]  # what is above is a title
    delimiter = max("\t;,", key=lines[0].count) if lines else "\t"
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    header = [name.strip().casefold() for name in next(rows, [])]
    return [
        {
            name: "" if cell.strip().casefold() == "n/a" else cell.strip()
            for name, cell in zip(header, row, strict=False)
        }
        for row in rows
    ]


def _describe_channels(contents: Contents, table: Path) -> None:
    rows = {channel_key(row.get("name", "")): row for row in _read_records(table)}
    unlisted = []
    for channel in contents.channels:
        row = rows.get(channel_key(channel.label))
        if row is None:
            unlisted.append(channel.label)
            continue
        channel.type = row.get("type") or channel.type
        channel.is_type_stated |= bool(row.get("type"))
        channel.bad = channel.bad or row.get("status", "").casefold() == "bad"
        if microvolts_per(channel.unit) is None:
            channel.unit = row.get("units") or channel.unit
    if unlisted:
        logger.warning("%s has no row with the name %s.", table.name, listing(unlisted))


def read_coordinates(table: Path) -> dict[str, Place]:
    """The places that an electrodes.tsv gives, by name. Without z, they are flat."""
    known: dict[str, Place] = {}
    for row in _read_records(table):
        with suppress(KeyError, ValueError):  # a contact that was not located
            cells = row["x"], row["y"], row.get("z") or "0"
            x, y, z = (float(cell.replace(",", ".")) for cell in cells)
            if math.isfinite(x + y + z):
                known[row["name"]] = x, y, z
    return known


def places_of(names: Sequence[str], known: Mapping[str, Place]) -> dict[str, Place]:
    """For those of `names` that are `known`, in whatever spelling."""
    places = list(known.values())
    fitting = zip(names, matching_columns(names, list(known)), strict=True)
    return {name: places[rows[0]] for name, rows in fitting if len(rows) == 1}


def use_event_table(contents: Contents, table: Path, options: ReadOptions) -> None:
    """Replace the events by those of a table with an onset in seconds; `--markers` is a column."""
    rows = _read_records(table)
    sfreq = contents.sfreq or options.rate
    if not (rows and sfreq) or contents.stored_trials or contents.markers_chosen:
        return
    chosen = (options.markers or "").casefold()
    contents.markers_chosen = bool(chosen) and chosen in rows[0]
    columns = (chosen,) if contents.markers_chosen else _LABEL_COLUMNS
    if "onset" not in rows[0] or not rows[0].keys() & set(columns):
        raise InputError(
            f"{table} needs an onset column and one of labels; name the latter with --markers, "
            f"from {listing(rows[0])}."
        )
    usable = [row for row in rows if row.get("onset") and any(map(row.get, columns))]
    if skipped := len(rows) - len(usable):
        logger.warning("%s: left out %d rows without an onset or a label.", table.name, skipped)
    contents.events = [_event(row, columns, sfreq, table) for row in usable]
    contents.has_markers = True


def _event(row: dict[str, str], columns: tuple[str, ...], sfreq: float, table: Path) -> Event:
    label = label_text(next(filter(None, map(row.get, columns))))
    times = (row["onset"], row.get("duration") or "0")
    try:
        onset, duration = (float(time.replace(",", ".")) for time in times)
        return Event(round(onset * sfreq), label, duration)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{table} gives {label!r} the onset and duration {times}; write both in seconds."
        ) from error


def _mains(sidecar: Path) -> float | None:
    try:
        frequency = json.loads(read_text(sidecar)).get("PowerLineFrequency")
    except (ValueError, AttributeError) as error:
        raise InputError(f"{sidecar} is not a JSON object; correct or remove it.") from error
    return float(frequency) if isinstance(frequency, int | float) else None
