"""What a model may use if it is to avoid the eyes and muscle, and a warning if it does not.

`types` is each recorded channel's type, as `dataset.signal.types` has it.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from calibration.artifacts.findings import Audit
from calibration.artifacts.measures import MUSCLE_FROM
from calibration.artifacts.sites import occipital, on_the_rim, periocular, scalp_places
from calibration.data.dataset import Dataset
from calibration.recipes.schema import Recipe
from onlinebci.errors import listing
from onlinebci.features.description import Band, Feature, Source, band_name
from onlinebci.features.filters import HIGHEST
from onlinebci.model.alignment import COVARIANCE
from onlinebci.recordings.contacts import IMPLANT_TYPES
from onlinebci.recordings.naming import channel_key

EYES_UP_TO = 7.0  # derived: Hz; gaze and blinks lie below the mu rhythm
_ENOUGH, _ENOUGH_INNER = 4, 2  # derived: electrodes of a headband, or a pair such as C3 and C4
_MAIN_WEIGHT = 0.5  # tuned by eye: of a spatial filter's largest weight
_SLOW_FAMILIES = ("mean",)  # the families that have no band, yet measure only slow potentials


def restricted(dataset: Dataset, found: Audit, recipe: Recipe, named: Sequence[str]) -> Dataset:
    """The channels that the user `named` are never withheld."""
    if recipe.front_end.artifacts == "allow":
        return dataset
    inputs, types = dataset.signal.inputs, dataset.signal.types
    suspected = found.eyes.suspected or found.muscle.suspected
    withheld = withheld_channels(found, inputs, types, named)
    if _scalp_gives_way(dataset, found, recipe):
        chosen = set(map(channel_key, named))
        withheld = tuple(n for n in inputs if types[n] == "eeg" and channel_key(n) not in chosen)
    return replace(
        dataset,
        withheld=withheld,
        allows=partial(allows, found, types=types) if suspected else None,
    )


def withheld_channels(
    audit: Audit, inputs: Sequence[str], types: Mapping[str, str], named: Sequence[str] = ()
) -> tuple[str, ...]:
    """The `inputs` to leave out: those by the eyes, then the rim, while enough others are left.

    The occipital rim is where visual tasks are decoded, so it goes only if muscle is suspected.
    Channels that the user `named`, implanted ones and those of unknown position always stay.
    """
    places, chosen = scalp_places(types), set(map(channel_key, named))
    free = [name for name in inputs if name in places and channel_key(name) not in chosen]
    tiers: list[Callable[[float, float], bool]] = [
        periocular,
        lambda x, y: on_the_rim(x, y) and not occipital(x, y),
    ]
    if audit.muscle.suspected:
        tiers.append(on_the_rim)
    withheld: set[str] = set()
    for tier in tiers:
        wider = withheld | {name for name in free if tier(*places[name])}
        left = [name for name in inputs if name not in wider]
        inner = [name for name in left if name in places and not on_the_rim(*places[name])]
        if len(left) < _ENOUGH and len(inner) < _ENOUGH_INNER:
            break
        withheld = wider
    return tuple(name for name in inputs if name in withheld)


def _scalp_gives_way(dataset: Dataset, audit: Audit, recipe: Recipe) -> bool:
    """Whether to read no scalp electrode, since its limits would fall on features of implants too.

    A cap that outnumbers them goes only for high gamma, and only if muscle is more than suspected.
    """
    kinds = [dataset.signal.types[name] for name in dataset.signal.inputs]
    if 2 * sum(kind in IMPLANT_TYPES for kind in kinds) > len(kinds):
        return True
    mixes_gamma = any(
        low >= MUSCLE_FROM and high <= HIGHEST * dataset.signal.sfreq
        for entry in recipe.features
        if entry.family == COVARIANCE and not entry.optional
        for low, high in entry.settings.bands
    )
    is_muscle = audit.muscle.suspected and audit.muscle.beyond_chance
    return is_muscle and mixes_gamma and kinds.count("ecog") + kinds.count("seeg") >= _ENOUGH


def withheld_sentences(
    dataset: Dataset, audit: Audit, recipe: Recipe, features: Sequence[Feature]
) -> list[str]:
    """What the `restricted` dataset kept from the search for these `features`, and why."""
    types, found = dataset.signal.types, []
    places = scalp_places(types)
    by_reason: dict[str, list[str]] = {}
    for name in dataset.withheld:
        if _scalp_gives_way(dataset, audit, recipe):
            reason = "are on the scalp, and would bring the eyes and muscle in beside the implants"
        else:
            reason = (
                "lie by the eyes" if periocular(*places[name]) else "lie over muscle at the rim"
            )
        by_reason.setdefault(reason, []).append(name)
    found += [
        f"The electrodes {listing(names, 64)}, which {why}." for why, names in by_reason.items()
    ]
    scalp = [n for n in dataset.signal.inputs if types[n] == "eeg" and n not in dataset.withheld]
    # Where the limits would leave no feature at all, the search has done without them.
    if scalp and dataset.allows and all(map(dataset.allows, features)):
        bands = {band for each in recipe.features for band in getattr(each.settings, "bands", ())}

        def sentence(limit: str, barred: Iterable[Band], source: str) -> str:
            named = ", ".join(map(band_name, sorted(barred)))
            return (
                f"All {limit} Hz{named and f' ({named})'} on the channels taken for scalp EEG "
                f"({listing(scalp, 4)}), since {source} may follow the task."
            )

        if audit.eyes.suspected:
            slow = (band for band in bands if band[0] < EYES_UP_TO)
            found.append(sentence(f"below {EYES_UP_TO:g}", slow, "the eyes"))
        if audit.muscle.suspected:
            fast = (band for band in bands if band[1] > MUSCLE_FROM)
            found.append(sentence(f"above {MUSCLE_FROM:g}", fast, "muscle"))
        mixes = any(entry.family == COVARIANCE for entry in recipe.features)
        if mixes and not IMPLANT_TYPES.isdisjoint(types[name] for name in dataset.signal.inputs):
            found.append(
                "The same on the implants, in covariances with the scalp; --exclude the scalp's "
                "electrodes to lift it there."
            )
    if found:
        found.append("--allow-artifacts lifts this. If any of them is implanted, give --type.")
    return found


def allowed_range(audit: Audit, kind: str = "eeg") -> Band:
    """The lowest and highest frequency to use on a channel of this type: 0 to infinity at most."""
    if kind != "eeg":
        return 0.0, math.inf
    return (
        EYES_UP_TO if audit.eyes.suspected else 0.0,
        MUSCLE_FROM if audit.muscle.suspected else math.inf,
    )


def allows(audit: Audit, feature: Feature, types: Mapping[str, str]) -> bool:
    """Whether `feature` keeps within `allowed_range` on each channel that it measures."""
    low, high = _frequencies(feature)
    ranges = [allowed_range(audit, types.get(name, "")) for name in _measured([feature], types)]
    return all(lowest <= low and high <= highest for lowest, highest in ranges)


def artifact_warnings(
    audit: Audit, features: Sequence[Feature], types: Mapping[str, str]
) -> list[str]:
    """A warning for the eyes, and one for muscle, if suspected and within these features' reach."""
    places = scalp_places(types)
    everything = _measured(features, types)

    def exposed(chosen: Iterable[Feature], own: str, at: Callable[..., bool]) -> list[str]:
        """Channels close to the source, and then other scalp channels at its frequencies."""
        close = [n for n in everything if types.get(n) == own or (n in places and at(*places[n]))]
        distant = [name for name in _measured(chosen, types) if types.get(name) == "eeg"]
        return list(dict.fromkeys(close + distant))

    slow = (each for each in features if _frequencies(each)[0] < EYES_UP_TO)
    fast = (each for each in features if _frequencies(each)[1] > MUSCLE_FROM)
    found = []
    if audit.eyes.suspected and (names := exposed(slow, "eog", periocular)):
        found.append(
            f"The model may lean on the eyes: they seem to follow the task, and reach what it "
            f"measures on {listing(names)}. It may fail when the person looks elsewhere."
        )
    if audit.muscle.suspected and (names := exposed(fast, "emg", on_the_rim)):
        found.append(
            f"The model may lean on muscle: it seems to follow the task, and reaches what the "
            f"model measures on {listing(names)}. It may fail when the person keeps still."
        )
    return found


def _frequencies(feature: Feature) -> Band:
    nyquist = feature.sfreq / feature.signals[0].step / 2
    return feature.band or (0.0, EYES_UP_TO if feature.family in _SLOW_FAMILIES else nyquist)


def _measured(features: Iterable[Feature], types: Mapping[str, str]) -> list[str]:
    """The channels that the features are about: not their references, nor the EOG taken out."""
    # By identity, since a thousand features may share their signals.
    groups = {id(feature.signals): feature.signals for feature in features}
    sources = {id(signal.source): signal.source for group in groups.values() for signal in group}
    return list(dict.fromkeys(name for each in sources.values() for name in _main(each, types)))


def _main(source: Source, types: Mapping[str, str]) -> list[str]:
    if source.name in types:
        return [source.name]
    sizes = dict(zip(source.channels, map(abs, source.weights), strict=True))
    least = _MAIN_WEIGHT * max(sizes.values(), default=0.0)
    return sorted((name for name in sizes if sizes[name] >= least), key=lambda name: -sizes[name])
