"""Finding how much a model relies on each electrode, by decoding with that one replaced."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from calibration.bad_channels.excerpts import Excerpts, cut
from calibration.bad_channels.fitting import Unpredicted, fit_statistics, steps_of
from calibration.bad_channels.spectra import fit_spectra
from onlinebci.decoding.decoder import Decoder
from onlinebci.electrodes.statistics import ChannelStatistics, surrogate_leak
from onlinebci.model.model import Model

_N_PIECES, _WINDOWS_A_PIECE = 8, 3  # derived: bounds on the time
_MOST_ROUNDS, _FEWEST_ROUNDS, _MOST_VALUES = 64, 8, 100_000_000  # derived: the same
_KEPT = 0.9  # tuned by eye: the quantile at which squares are cut, so that no artifact decides
_DITHER = 0.01  # derived: of the amplitude; too little to move a score
_FELT = 0.05  # tuned by eye: of the scores' variance


def with_electrodes(
    model: Model,
    data: np.ndarray,
    starts: Sequence[int] | np.ndarray,
    excerpts: Excerpts | None = None,
) -> Model:
    """The model with its `electrodes` and `spectra` set.

    Args:
        data: (samples, `model.channels`), best repaired, with a fresh start at each of `starts`.
        excerpts: What to fit the statistics to, if not `data`: several people's, when pooling.
    """
    excerpts = excerpts or Excerpts.of(data, starts, model.sfreq)
    n_pieces = _N_PIECES if len(model.channels) <= 256 else _N_PIECES // 2
    pieces = cut(data, starts, _WINDOWS_A_PIECE * model.window_samples, n_pieces)
    statistics = _with_reliance(model, fit_statistics(excerpts), pieces)
    return replace(model, electrodes=statistics, spectra=fit_spectra(model, excerpts))


def _with_reliance(
    model: Model, statistics: ChannelStatistics, pieces: np.ndarray
) -> ChannelStatistics:
    sparse = model.hop_samples * max(1, model.window_samples // (2 * model.hop_samples))
    fixed = model.alignment and replace(model.alignment, follows=0)
    plain = Decoder(
        replace(
            model,
            electrodes=None,
            dynamics=None,
            alignment=fixed,
            max_level=None,
            hop_samples=sparse,
        )
    )
    n_channels, steps = pieces.shape[2], steps_of(pieces)
    # Rebuilt from the steps with a trace of noise, so that no fault spoils a window.
    dither = np.random.default_rng(0).standard_normal(pieces.shape[1:], np.float32)
    dither *= _DITHER * np.sqrt(statistics.covariance.diagonal())
    pieces = np.nan_to_num(pieces[:, :1], posinf=0, neginf=0) + steps.cumsum(axis=1) + dither
    clean = _scores(plain, pieces)
    if np.isfinite(clean).all(axis=1).sum() < 2:
        return replace(statistics, reliance=np.full(n_channels, 2.0), feels_reference=True)
    variance = _mean_square(clean - np.nanmedian(clean, axis=0)) + 1e-30

    def loss(columns: np.ndarray, change: np.ndarray) -> float:
        kept = pieces[..., columns]
        pieces[..., columns] = kept + change
        moved = _mean_square(_scores(plain, pieces) - clean) / variance
        pieces[..., columns] = kept
        # Each target must hold by itself, whereas the classes' scores decide together.
        return float(np.nan_to_num(moved.mean() if model.classes else moved.max(), nan=2.0))

    # A replaced electrode trades its residual for noise like it.
    residual = Unpredicted(statistics.covariance, statistics.neighbours)(steps)
    surrogate = lfilter([1], [1, -surrogate_leak(model.sfreq)], _elsewhere(residual), axis=1)
    change = surrogate.astype(np.float32) - residual.cumsum(axis=1)
    reliance = np.zeros(n_channels)
    n_rounds = int(np.clip(_MOST_VALUES // pieces.size, _FEWEST_ROUNDS, _MOST_ROUNDS))
    exposure = _exposure(model, statistics)
    for group in _groups(exposure, n_rounds):
        shares = exposure[group] / exposure[group].sum()
        reliance[group] = loss(group, change[..., group]) * shares
    other_reference = _elsewhere(steps[..., :1]).cumsum(axis=1)
    felt = loss(np.arange(n_channels), other_reference) > _FELT
    return replace(statistics, reliance=reliance, feels_reference=felt)


def _elsewhere(steps: np.ndarray) -> np.ndarray:
    """Steps with the same spectrum that are unrelated to these: another piece's, backwards."""
    return np.roll(steps, 1, axis=0)[:, ::-1]


def _mean_square(values: np.ndarray) -> np.ndarray:
    squares = values**2
    return np.nanmean(np.minimum(squares, np.nanquantile(squares, _KEPT, axis=0)), axis=0)


def _scores(decoder: Decoder, pieces: np.ndarray) -> np.ndarray:
    """(windows, scores); NaN where invalid."""
    rows = []
    for piece in pieces:
        decoder.reset()
        outputs = decoder.process(piece)
        if decoder.model.classes:
            rows.append(decoder.evidence - decoder.evidence.mean(axis=1, keepdims=True))
        else:
            rows.append(np.where(outputs[:, -1:] > 0, outputs[:, :-1], np.nan))
    return np.concatenate(rows)


def _exposure(model: Model, statistics: ChannelStatistics) -> np.ndarray:
    """Each channel's squared share of the sources that the features read: a guess at reliance."""
    column = {name: index for index, name in enumerate(model.channels)}
    exposure, sizes = np.full(len(column), 1e-9), statistics.covariance.diagonal()
    for source in {signal.source for feature in model.features for signal in feature.signals}:
        columns = [column[name] for name in source.channels]
        shares = np.square(source.weights) * sizes[columns]
        exposure[columns] += shares / (shares.sum() or 1.0)
    return exposure


def _groups(exposure: np.ndarray, n_rounds: int) -> list[np.ndarray]:
    """The most exposed channels one by one, and the rest in groups that share a round."""
    order = np.argsort(-exposure, kind="stable")
    read, unread = order[exposure[order] > 1e-8], order[exposure[order] <= 1e-8]
    n_alone = len(read) if len(read) < n_rounds else n_rounds // 2
    alone = list(read[:n_alone, np.newaxis])
    groups = [*np.array_split(read[n_alone:], max(1, n_rounds - n_alone - 1)), unread]
    return alone + [group for group in groups if len(group)]
