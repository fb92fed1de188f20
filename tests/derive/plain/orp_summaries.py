"""A night's ORP beyond its means: the ten bins, right against left, and ORP-9."""

import polars as pl

from cohort.kernels.orp_bands import PIECE_S, PIECES_PER_EPOCH
from cohort.schema.sleep import N_ORP_BINS, ORP_BIN_WIDTH
from tests.derive.plain.keys import HYPNOGRAM, NREM, ratio

_PIECES_IN_9_S = 3
_FEWEST_EPOCHS_FOR_ICC = 3


def bins(counted: pl.DataFrame, epochs: pl.DataFrame) -> pl.DataFrame:
    """Percent of the `counted` epochs in each bin. An ORP of 2.5 belongs to the last."""
    index = (pl.col("orp") // ORP_BIN_WIDTH).clip(0, N_ORP_BINS - 1)
    clean = epochs.filter(~pl.col("artifact"), pl.col("orp").is_not_null())
    return (
        counted.join(clean.select("night_id", "epoch", "orp"), on=("night_id", "epoch"))
        .group_by(HYPNOGRAM)
        .agg((100 * (index == bin).mean()).alias(f"orp_bin{bin + 1}") for bin in range(N_ORP_BINS))
    )


def right_against_left(counted: pl.DataFrame, primary_epochs: pl.DataFrame) -> pl.DataFrame:
    """ICC(A,1) of McGraw and Wong (1996), with the two sides as raters."""
    orp = pl.col("orp")
    pairs = (
        primary_epochs.filter(~pl.col("artifact"), orp.is_not_null())
        .group_by("night_id", "epoch")
        .agg(sides=pl.len(), total=orp.sum(), difference=orp.first() - orp.last())
        .filter(pl.col("sides") == 2)
    )
    n = pl.len()
    between_epochs, error = pl.col("total").var() / 2, pl.col("difference").var() / 2
    between_sides = n * pl.col("difference").mean() ** 2 / 2
    icc = ratio(between_epochs - error, between_epochs + error + 2 * (between_sides - error) / n)
    return (
        counted.join(pairs, on=("night_id", "epoch"), maintain_order="left")
        .group_by(HYPNOGRAM)
        .agg(orp_icc_right_left=pl.when(n >= _FEWEST_EPOCHS_FOR_ICC).then(icc))
    )


def after_arousals(
    in_bed: pl.DataFrame, arousals: pl.DataFrame, clean_series: pl.DataFrame
) -> pl.DataFrame:
    """ORP-9, from the three whole pieces that follow each of the scorer's own arousals."""
    # An arousal marked within a longer one, as on a second channel, ends when that one does.
    end_s = (pl.col("onset_s") + pl.col("duration_s")).cum_max().over("night_id", "scorer")
    first_piece = (end_s / PIECE_S).round(6).ceil()
    next_onset_s = pl.col("onset_s").shift(-1).over("night_id", "scorer")
    undisturbed = next_onset_s >= (pl.col("first_piece") + _PIECES_IN_9_S) * PIECE_S
    starts = (
        arousals.rename({"source": "scorer"})
        .sort("night_id", "scorer", "onset_s")
        .with_columns(first_piece=first_piece.cast(pl.Int32))
        .filter(undisturbed.fill_null(True))
        .select("night_id", "scorer", "first_piece")
        .join(in_bed.select(HYPNOGRAM).unique(), on=("night_id", "scorer"))
    )
    return _mean_of_9_s(starts, in_bed, clean_series, "orp9")


def after_awakenings(in_bed: pl.DataFrame, clean_series: pl.DataFrame) -> pl.DataFrame:
    """The same from the first epoch of NREM after each awakening, which is known only to 30 s."""
    stage = pl.col("stage")
    has_slept = (stage != "W").fill_null(False).cum_sum().shift(1) > 0
    starts = in_bed.filter(((stage.shift(1) == "W") & has_slept).over(HYPNOGRAM)).select(
        *HYPNOGRAM, first_piece=pl.col("epoch") * PIECES_PER_EPOCH
    )
    return _mean_of_9_s(starts, in_bed, clean_series, "orp9_awakening")


def clean_pieces(primary_series: pl.DataFrame, primary_epochs: pl.DataFrame) -> pl.DataFrame:
    """The 3 s series as the mean of its clean sides, by `piece`."""
    clean = primary_epochs.filter(~pl.col("artifact"))
    return (
        primary_series.drop_nulls("orp")
        .join(clean, on=("night_id", "channel", "epoch"), how="semi")
        .group_by("night_id", piece=(pl.col("onset_s") // PIECE_S).cast(pl.Int32))
        .agg(pl.col("orp").mean())
    )


def _mean_of_9_s(
    starts: pl.DataFrame, in_bed: pl.DataFrame, clean_series: pl.DataFrame, name: str
) -> pl.DataFrame:
    """A start counts if all three of its pieces are clean NREM."""
    offsets = pl.DataFrame({"offset": range(_PIECES_IN_9_S)}, schema={"offset": pl.Int32})
    nrem = in_bed.filter(pl.col("stage").is_in(NREM))
    return (
        starts.unique()
        .join(offsets, how="cross")
        .with_columns(piece=pl.col("first_piece") + pl.col("offset"))
        .with_columns(epoch=pl.col("piece") // PIECES_PER_EPOCH)
        .join(nrem, on=(*HYPNOGRAM, "epoch"), how="semi")
        .join(clean_series, on=("night_id", "piece"))
        .filter(pl.len().over(*HYPNOGRAM, "first_piece") == _PIECES_IN_9_S)
        .sort(*HYPNOGRAM, "first_piece", "piece")
        .group_by(HYPNOGRAM)
        .agg(pl.col("orp").mean().alias(name))
    )
