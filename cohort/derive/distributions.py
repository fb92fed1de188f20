"""The guide's quartile and quintile tables (section Vb), and its quality grades by site (IIb)."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from cohort.schema import DATASET
from cohort.schema.cohort_tables import DISTRIBUTIONS, PERCENTILES, QUALITY_BY_SITE
from cohort.schema.quality import SIGNALS
from cohort.stats.describe import Sample, mean, skewness, standard_deviation

KEY_VARIABLES = (
    # The guide's section V.
    *("ahi4p", "ahi4pa", "ahi3p", "ahi3pa", "oahi3", "oahi3pa", "oahi4p", "oahi4pa"),
    *("rdi3p", "rdi3pa", "rdi4p", "rdi4pa", "rdinr3p", "rdinr4p", "rdirem3p", "rdirem4p"),
    *("cai0p", "cai4p", "pctlt90", "avgsat", "minsat", "odi3", "odi4"),
    *("slptime", "slp_eff", "slp_maint_eff", "splatp", "waso", "rem_lat1"),
    *("timest1p", "timest2p", "times34p", "timeremp", "ai_all", "ai_nrem", "ai_rem"),
    *("avgplm", "avgnplm", "avgrplm", "avgplma"),
    # The EEG and the questionnaires.
    *("orp_nrem", "orp_rem", "orp_w", "orp9", "spindle_density_n2", "kcomplex_density_n2"),
    *("delta_s_nrem", "delta_power_uv2_nrem", "sigma_power_uv2_nrem"),
    *("whiirs", "epslpscl", "hoostmeq", "meq"),
)
UNKNOWN_SITE = "(unknown)"


def finite(column: pl.Series) -> Sample:
    values = column.cast(pl.Float64).to_numpy()
    return values[np.isfinite(values)]


def distributions(dataset: pl.DataFrame, variables: Sequence[str]) -> pl.DataFrame:
    units = {column.name: column.unit for column in DATASET.columns}
    samples = {"ok": dataset["status"] == "ok", "included": dataset["included"]}
    rows = [
        {"variable": name, "sample": sample, "unit": units.get(name)}
        | _distribution(dataset[name].filter(chosen))
        for name in variables
        for sample, chosen in samples.items()
    ]
    return pl.DataFrame(rows, DISTRIBUTIONS.schema)


def _distribution(column: pl.Series) -> dict[str, Any]:
    values = finite(column)
    row: dict[str, Any] = {"n": values.size, "n_missing": column.len() - values.size}
    if not values.size:
        return row
    percentiles = zip(PERCENTILES, np.percentile(values, PERCENTILES).tolist(), strict=True)
    row |= {f"p{percent}": value for percent, value in percentiles} | _moments(values)
    # Adding 1 keeps the zeros, which are half of the nights for an index such as cai0p.
    return row | _moments(np.log1p(values), "log_") if values.min() >= 0 else row


def _moments(values: Sample, prefix: str = "") -> dict[str, float | None]:
    return {
        f"{prefix}mean": mean(values),
        f"{prefix}sd": standard_deviation(values),
        f"{prefix}skewness": skewness(values),
    }


def quality_by_site(dataset: pl.DataFrame) -> pl.DataFrame:
    """Every site has a row for each grade that occurs anywhere, so that a zero shows."""
    samples: dict[str | None, pl.Series] = {None: pl.repeat(True, dataset.height, eager=True)}
    if dataset["site"].count():
        sites = dataset["site"].fill_null(UNKNOWN_SITE)
        samples |= {site: sites == site for site in sites.unique()}
    rows = []
    for name in ("overall", *(grade for grade, _ in SIGNALS.values())):
        grades = dataset[name].unique().to_list() if dataset[name].count() else []
        for site, chosen in samples.items():
            counts = Counter(dataset[name].filter(chosen))
            n_graded = counts.total() - counts[None]
            for grade in grades:
                percent = 100 * counts[grade] / n_graded if n_graded and grade else None
                rows.append((name, site, grade, counts[grade], percent))
    return pl.DataFrame(rows, QUALITY_BY_SITE.schema, orient="row")
