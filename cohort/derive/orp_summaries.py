"""A night's ORP beyond its means: the ten bins, right against left, and ORP-9."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.derive.eeg_epochs import CHANNEL, is_clean
from cohort.derive.hypnograms import InBed, is_stage
from cohort.derive.keys import NREM, Values, divide, floats, only
from cohort.derive.runs import ABSENT, Key, Runs, take, take_names
from cohort.kernels.hypnogram import UNSCORED
from cohort.kernels.orp_bands import PIECE_S, PIECES_PER_EPOCH
from cohort.schema.sleep import N_ORP_BINS, ORP_BIN_WIDTH

_PIECES_IN_9_S = 3
_FEWEST_EPOCHS_FOR_ICC = 3

# By night and channel, the ORP as epochs x pieces.
Pieces = Mapping[Key, np.ndarray]


def pieces_by_channel(series: pl.DataFrame) -> Pieces:
    """From `orp_series`, in which each channel has every piece of every epoch, in order."""
    orp = floats(series["orp"])
    return {key: orp[own].reshape(-1, PIECES_PER_EPOCH) for key, own in Runs.of(series, CHANNEL)}


def epoch_means(pieces: Pieces) -> pl.DataFrame:
    """Summed by Kahan's method, as a mean often lies on the very edge of a bin."""
    runs = Runs(list(pieces), np.array([len(own) for own in pieces.values()], np.intp))
    orp = np.concatenate([np.empty((0, PIECES_PER_EPOCH)), *pieces.values()]).T.copy()
    total, error = np.zeros((2, orp.shape[1]))
    for piece in orp:
        corrected = piece - error
        added, is_measured = total + corrected, ~np.isnan(piece)
        error = np.where(is_measured, added - total - corrected, error)
        total = np.where(is_measured, added, total)
    number = runs.spread(np.arange(len(pieces)))
    return pl.DataFrame(
        {
            "night_id": take_names([night_id for night_id, _ in pieces], number),
            "channel": take_names([channel for _, channel in pieces], number),
            "epoch": np.arange(total.size) - runs.spread(runs.first),
            "orp": divide(total, (~np.isnan(orp)).sum(axis=0)),
        }
    )


def bins(counted: InBed, epochs: pl.DataFrame) -> Values:
    """Percent of the `counted` epochs in each bin. An ORP of 2.5 belongs to the last."""
    orp = only(is_clean(epochs), floats(epochs["orp"]))
    index = np.floor(orp / ORP_BIN_WIDTH).clip(0, N_ORP_BINS - 1)
    index = counted.table_on_grid(epochs, {"index": index})["index"]
    in_bin = {f"orp_bin{bin + 1}": index == bin for bin in range(N_ORP_BINS)}
    sums = counted.sums(in_bin | {"any": ~np.isnan(index)})
    return {name: 100 * divide(sums.of(name), sums.of("any")) for name in in_bin}


def right_against_left(counted: InBed, primary_epochs: pl.DataFrame) -> Values:
    """ICC(A,1) of McGraw and Wong (1996), with the two sides as raters."""
    runs = counted.runs
    left, right = _clean_pairs(counted, primary_epochs)
    used = ~np.isnan(left)[counted.places]
    n = runs.sum(used)

    def mean_and_variance(on_grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Counted from one of the values, so that equal ones have a variance of exactly 0.
        values = on_grid[counted.places]
        least = runs.min(values, used)
        above = np.where(used, values - runs.spread(least), 0)
        mean = divide(runs.sum(above), n)
        return least + mean, divide(runs.sum(((above - runs.spread(mean)) * used) ** 2), n - 1)

    if not used.any():
        return {"orp_icc_right_left": np.full(n.size, np.nan)}
    mean_difference, difference_variance = mean_and_variance(left - right)
    between_epochs, error = mean_and_variance(left + right)[1] / 2, difference_variance / 2
    between_sides = n * mean_difference**2 / 2
    icc = divide(
        between_epochs - error, between_epochs + error + divide(2 * (between_sides - error), n)
    )
    return {"orp_icc_right_left": only(n >= _FEWEST_EPOCHS_FOR_ICC, icc)}


def _clean_pairs(counted: InBed, primary_epochs: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """On the grid: the ORP of the one side and of the other, where just two are clean."""
    grid, orp = counted.grid, floats(primary_epochs["orp"])
    places = grid.places(Runs.of(primary_epochs, ["night_id"]), primary_epochs["epoch"].to_numpy())
    rows = np.flatnonzero(is_clean(primary_epochs) & ~np.isnan(orp) & (places != ABSENT))
    rows = rows[np.bincount(places[rows])[places[rows]] == 2]
    pairs = rows[np.argsort(places[rows], kind="stable")].reshape(-1, 2).T
    sides = np.full((2, grid.size), np.nan)
    sides[:, places[pairs[0]]] = orp[pairs]
    return sides[0], sides[1]


def clean_pieces(in_bed: InBed, pieces: Pieces, primary_epochs: pl.DataFrame) -> np.ndarray:
    """The 3 s series as the mean of its clean sides: the grid's epochs x pieces."""
    total, n_sides = np.zeros((2, in_bed.grid.size, PIECES_PER_EPOCH))
    epoch, clean = primary_epochs["epoch"].to_numpy(), is_clean(primary_epochs)
    for key, rows in Runs.of(primary_epochs, CHANNEL):
        if key in pieces:
            span = in_bed.grid.span(key[:1])
            orp = pieces[key][: span.stop - span.start]
            used = np.isin(np.arange(len(orp)), epoch[rows][clean[rows]])[:, None] & ~np.isnan(orp)
            total[span][: len(orp)] += np.where(used, orp, 0)
            n_sides[span][: len(orp)] += used
    return divide(total, n_sides)


def after_arousals(in_bed: InBed, arousals: pl.DataFrame, clean: np.ndarray) -> Values:
    """ORP-9, from the three whole pieces that follow each of the scorer's own arousals."""
    ordered = arousals["night_id", "source", "onset_s", "duration_s"].sort(
        "night_id", "source", "onset_s", maintain_order=True
    )
    onset_s, duration_s = floats(ordered["onset_s"]), floats(ordered["duration_s"])
    starts = {
        scoring: _undisturbed_starts(onset_s[own], onset_s[own] + duration_s[own])
        for scoring, own in Runs.of(ordered, ("night_id", "source"))
    }
    first_pieces = [starts.get(key[:2], np.empty(0, np.intp)) for key in in_bed.runs.keys]
    sizes = np.array([own.size for own in first_pieces], np.intp)
    first_piece = np.concatenate([np.empty(0, np.intp), *first_pieces])
    return {"orp9": _mean_of_9_s(sizes, first_piece, in_bed, clean)}


def _undisturbed_starts(onset_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
    # An arousal marked within a longer one, as on a second channel, ends when that one does.
    first_piece = np.ceil(np.round(np.fmax.accumulate(end_s) / PIECE_S, 6))
    undisturbed = np.append(onset_s[1:], np.inf) >= (first_piece + _PIECES_IN_9_S) * PIECE_S
    return np.unique(first_piece[undisturbed & ~np.isnan(end_s)]).astype(np.intp)


def after_awakenings(in_bed: InBed, clean: np.ndarray) -> Values:
    """The same from the first epoch of NREM after each awakening, which is known only to 30 s."""
    runs = in_bed.runs
    has_slept = in_bed.epoch > runs.spread(runs.min(in_bed.epoch, in_bed.asleep))
    starts = is_stage(runs.shift(in_bed.stage, UNSCORED), "W") & has_slept & in_bed.asleep
    sizes, first_piece = runs.sum(starts).astype(np.intp), in_bed.epoch[starts] * PIECES_PER_EPOCH
    return {"orp9_awakening": _mean_of_9_s(sizes, first_piece, in_bed, clean)}


def _mean_of_9_s(
    n_starts: np.ndarray, first_piece: np.ndarray, in_bed: InBed, clean: np.ndarray
) -> np.ndarray:
    """Each hypnogram has `n_starts`. One counts if all three of its pieces are clean NREM."""
    pieces = (first_piece[:, None] + np.arange(_PIECES_IN_9_S)).ravel()
    epoch, within = np.divmod(pieces, PIECES_PER_EPOCH)
    rows = in_bed.index.find(Runs(in_bed.runs.keys, n_starts * _PIECES_IN_9_S), epoch)
    is_nrem = is_stage(take(in_bed.stage, rows, UNSCORED), *NREM)
    orp = only(is_nrem, clean[in_bed.places[rows], within]).reshape(-1, _PIECES_IN_9_S).sum(axis=1)
    counts, n = ~np.isnan(orp), n_starts.size
    number = np.repeat(np.arange(n), n_starts)[counts]
    return divide(
        np.bincount(number, orp[counts], n), _PIECES_IN_9_S * np.bincount(number, None, n)
    )
