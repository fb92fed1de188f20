"""Fit the cohort's ORP tables in three passes that hold one night at a time, and apply them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import polars as pl

from cohort.derive.eeg_epochs import MEASURABLE
from cohort.derive.keys import NREM
from cohort.derive.scorers import is_model
from cohort.kernels import orp_table
from cohort.kernels.orp_bands import BAND_COLUMNS, PIECE_S, PIECES_PER_EPOCH
from cohort.kernels.orp_check import OrpSettings, count_epochs, held_out
from cohort.kernels.orp_table import Ranks, Table
from cohort.pipeline.measures import ARTIFACTS, ORP_BANDS
from cohort.pipeline.parts import PartMap
from cohort.pipeline.results import Night
from cohort.store.orp_model import DECIMALS, OrpModel, subject_key

N_PASSES = 3


@dataclass(frozen=True)
class Pieces:
    """One central channel: its power levels, band by piece, and flags by epoch."""

    channel: str
    is_primary: bool
    levels: np.ndarray
    measurable: np.ndarray
    clipped: np.ndarray
    outlier: np.ndarray

    def orp(self, table: Table) -> np.ndarray:
        """Epoch by piece, with NaN where the epoch is flat or missing."""
        orp = table.orp(self.levels).reshape(-1, PIECES_PER_EPOCH)
        return np.where(self.measurable[:, None], orp, np.nan)


def read_pieces(night: Night) -> list[Pieces]:
    powers = night.table(ORP_BANDS.name, "pieces")
    flags, channels = night.table(ARTIFACTS.name, "epochs"), night.table("channels", "channels")
    if powers is None or flags is None or channels is None:
        return []
    found = []
    for channel, is_primary in channels.filter("usable").select("channel", "primary_eeg").rows():
        own = powers.filter(pl.col("channel") == channel)
        if own.height:
            levels = orp_table.to_levels(np.array([own[name].to_numpy() for name in BAND_COLUMNS]))
            masks = flags.filter(pl.col("channel") == channel).select(
                MEASURABLE, "clipped", "outlier"
            )
            found.append(Pieces(channel, is_primary, levels, *(mask.to_numpy() for mask in masks)))
    return found


def teaching_nights(nights: Sequence[Night]) -> list[Night]:
    """A model's stages teach only where no person's can."""
    able = [night for night in nights if can_teach(night)]
    return [night for night in able if not is_model(night.best_scorer)] or able


def can_teach(night: Night) -> bool:
    """A night coded `slewake` has an EEG too poor to stage, and so too poor to learn from."""
    has_bands = night.checkpoint.has_table(ORP_BANDS.name, "pieces")
    return has_bands and night.best_scorer is not None and not night.sleep_wake_only


def fit_model(
    nights: Sequence[Night], settings: OrpSettings, stamp: str, synthetic: bool, parts: PartMap
) -> OrpModel | None:
    """None if the labels lack wake or sleep. It maps over the nights `N_PASSES` times."""
    subjects = sorted({night.files.subject_id for night in nights})
    folds = {subject: index % settings.folds for index, subject in enumerate(subjects)}
    n_folds = min(settings.folds, len(subjects))

    # Table k leaves out fold k, in its deciles too. The last table leaves out nobody.
    by_fold = reduce(np.add, parts(partial(_count_levels, settings, folds, n_folds), nights))
    ranks = [_ranks(counts, settings) for counts in by_fold.sum(axis=0) - by_fold]
    by_table = reduce(np.add, parts(partial(_count_patterns, settings, folds, ranks), nights))
    *fold_tables, table = (
        _table(own, counts, settings) if own else None
        for own, counts in zip(ranks, by_table, strict=True)
    )
    if table is None:
        return None
    no_epochs = count_epochs(np.empty(0), np.empty(0, bool))
    model = OrpModel(
        table=table,
        fold_tables=fold_tables,
        fold_by_subject={subject_key(subject): fold for subject, fold in folds.items()},
        held_out=held_out(no_epochs, 0, settings.cutoff),
        good=False,
        synthetic=synthetic,
        wake_share=settings.wake_share,
        stamp=stamp,
    )
    counts, checked_subjects = no_epochs, set[str]()
    for own_counts, own_subjects in parts(partial(_count_held_out, model), nights):
        counts, checked_subjects = counts + own_counts, checked_subjects | own_subjects
    result = held_out(counts, len(checked_subjects), settings.cutoff)
    return replace(model, held_out=result, good=not result.shortfalls(settings))


def _count_levels(
    settings: OrpSettings, folds: Mapping[str, int], n_folds: int, nights: Iterable[Night]
) -> np.ndarray:
    counts = np.zeros((n_folds + 1, 2, orp_table.N_BANDS, orp_table.N_LEVELS), np.int64)
    for night in nights:
        for levels, is_wake in _examples(night, settings):
            counts[folds[night.files.subject_id]] += orp_table.count_levels(levels, is_wake)
    return counts


def _count_patterns(
    settings: OrpSettings,
    folds: Mapping[str, int],
    ranks: Sequence[Ranks | None],
    nights: Iterable[Night],
) -> np.ndarray:
    counts = np.zeros((len(ranks), 2, orp_table.N_PATTERNS), np.int64)
    for night in nights:
        for levels, is_wake in _examples(night, settings):
            for index, own in enumerate(ranks):
                if own is not None and index != folds[night.files.subject_id]:
                    counts[index] += orp_table.count_patterns(own.patterns(levels), is_wake)
    return counts


def orp_series(night: Night, model: OrpModel) -> list[pl.DataFrame]:
    """For each central channel, the rows of `orp_series`."""
    table = model.table_for(night.files.subject_id)
    if table is None:
        return []
    piece = pl.int_range(pl.len(), dtype=pl.Int32)
    return [
        pl.DataFrame({"orp": pieces.orp(table).ravel()}, nan_to_null=True).with_columns(
            night_id=pl.lit(night.night_id),
            channel=pl.lit(pieces.channel),
            epoch=piece // PIECES_PER_EPOCH,
            onset_s=piece * float(PIECE_S),
        )
        for pieces in read_pieces(night)
    ]


def _ranks(level_counts: np.ndarray, settings: OrpSettings) -> Ranks | None:
    has_both = level_counts.sum(axis=(1, 2)).all()
    return orp_table.fit_ranks(level_counts, settings.wake_share) if has_both else None


def _table(ranks: Ranks, pattern_counts: np.ndarray, settings: OrpSettings) -> Table:
    orp = orp_table.fit_orp(pattern_counts, settings.wake_share)
    return Table(ranks, orp.round(DECIMALS))


def _labels(night: Night) -> pl.Series:
    """The stage of each epoch of the recording."""
    own = night.stages_by(night.best_scorer).head(night.n_epochs)
    return own.extend_constant(None, night.n_epochs - own.len())


def _examples(night: Night, settings: OrpSettings) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Outliers stay in: movement is part of what wake looks like."""
    stage = _labels(night)
    is_wake = np.repeat((stage == "W").fill_null(False).to_numpy(), PIECES_PER_EPOCH)
    if settings.arousals_as_wake:
        is_wake |= _touches_arousal(night, is_wake.size)
    for pieces in read_pieces(night):
        used = stage.is_not_null().to_numpy() & pieces.measurable & ~pieces.clipped
        used = np.repeat(used, PIECES_PER_EPOCH)
        yield pieces.levels.compress(used, axis=1), is_wake[used]


def _touches_arousal(night: Night, n_pieces: int) -> np.ndarray:
    arousals = night.checkpoint.read_table("scorings", "events").filter(
        pl.col("source").eq_missing(night.primary_scorer), pl.col("type") == "arousal"
    )
    onset_s = arousals["onset_s"].to_numpy()
    end_s = onset_s + arousals["duration_s"].fill_null(0).to_numpy()
    edges_s = np.arange(n_pieces + 1) * PIECE_S
    begun = np.searchsorted(np.sort(onset_s), edges_s[1:], side="left")
    return begun > np.searchsorted(np.sort(end_s), edges_s[:-1], side="right")


def _count_held_out(model: OrpModel, nights: Iterable[Night]) -> tuple[np.ndarray, set[str]]:
    """Score each night by the table that never saw its subject. Also gives who was scored."""
    counts, subjects = count_epochs(np.empty(0), np.empty(0, bool)), set()
    for night in nights:
        table = model.table_for(night.files.subject_id)
        sides = [pieces for pieces in read_pieces(night) if pieces.is_primary]
        if table is not None and sides:
            orp, stage = _epoch_orp(sides, table), _labels(night)
            used = stage.is_in(("W", *NREM)).fill_null(False).to_numpy() & ~np.isnan(orp)
            counts = counts + count_epochs(
                orp[used], (stage == "W").fill_null(False).to_numpy()[used]
            )
            subjects |= {night.files.subject_id} if used.any() else set()
    return counts, subjects


def _epoch_orp(sides: list[Pieces], table: Table) -> np.ndarray:
    """As in the table `epochs`: the mean of the clean sides, or failing that of all measured."""
    orp = np.array([side.orp(table).mean(axis=1) for side in sides])
    measured = ~np.isnan(orp)
    clean = measured & ~np.array([side.clipped | side.outlier for side in sides])
    used = np.where(clean.any(axis=0), clean, measured)
    return np.where(used, orp, 0).sum(axis=0) / np.where(used.any(axis=0), used.sum(axis=0), np.nan)
