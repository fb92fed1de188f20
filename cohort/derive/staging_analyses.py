"""The rows of `staging_analyses`: each night's hypnograms compared, after Younes and Hanly."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from cohort.derive.hypnograms import stage_codes
from cohort.derive.keys import ratio
from cohort.derive.ratings import comparison_of, is_person
from cohort.derive.runs import Runs
from cohort.derive.scorers import CONSENSUS, CONSENSUS_WEIGHTED, panel, person_and_pass
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED
from cohort.kernels.modification import STEP_NAMES
from cohort.schema.reliability import STAGING_ANALYSES
from cohort.stats import stage_counts
from cohort.stats.stage_counts import Stages

DISAGREEMENT, REDUCTION = "disagreement", "disagreement_reduction"
_MARKERS = "unanimous_markers"
_MARKER_COLUMNS = {"spindles": "n_spindles", "k_complexes": "n_kcomplexes"}
_UNITS = {DISAGREEMENT: "epochs", REDUCTION: "epochs", _MARKERS: "1/epoch"}


class _Counts(NamedTuple):
    """Measures that share their keys and their epochs. A count of None needs the `reason`."""

    analysis: str
    counts: Mapping[str, float | None]
    n_epochs: int
    scoring: str | None = None
    scorer_a: str | None = None
    scorer_b: str | None = None
    comparison: str | None = None
    n_scorings: int | None = None
    stage: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class _Night:
    """Hypnograms by scorer, in order of name, all of one length. None is wholly unscored."""

    original: dict[str, Stages]
    modified: dict[str, Stages]

    @property
    def scorings(self) -> dict[str, dict[str, Stages]]:
        return {"original": self.original, "modified": self.modified}

    @property
    def people(self) -> list[str]:
        return [scorer for scorer in self.original if is_person(scorer)]


def staging_analyses(stages: pl.DataFrame, epochs: pl.DataFrame) -> pl.DataFrame:
    """From some nights' `stages` and `epochs`."""
    clean = epochs["night_id", "epoch", *_MARKER_COLUMNS.values()].filter(~epochs["artifact"])
    markers = clean.partition_by("night_id", as_dict=True)
    taken = _steps_taken(stages)
    counted: list[tuple[str, _Counts]] = []
    for night_id, night in _nights(stages).items():
        analyses = (
            *_steps(night, {scorer: taken[night_id, scorer] for scorer in night.modified}),
            *_disagreements(night),
            *_fates(night),
            *_unanimity(night),
            *_unanimous_markers(night, markers.get((night_id,))),
        )
        counted += [(night_id, each) for each in analyses]
    return _with_values(_rows(counted))


def _nights(stages: pl.DataFrame) -> dict[str, _Night]:
    runs, epoch = Runs.of(stages, ("night_id", "scorer")), stages["epoch"].to_numpy()
    codes = [stage_codes(stages[name]) for name in ("stage", "stage_modified")]
    rows: dict[str, dict[str, list[slice]]] = defaultdict(lambda: defaultdict(list))
    for (night_id, scorer), own in sorted(runs, key=lambda run: run[0]):
        rows[night_id][scorer].append(own)
    nights = {night_id: _Night({}, {}) for night_id in rows}
    for night_id, by_scorer in rows.items():
        n_epochs = 1 + max(epoch[own].max() for parts in by_scorer.values() for own in parts)
        for hypnograms, scored in zip(nights[night_id].scorings.values(), codes, strict=True):
            for scorer, parts in by_scorer.items():
                hypnogram = np.full(n_epochs, UNSCORED, np.int8)
                for own in parts:
                    hypnogram[epoch[own]] = scored[own]
                if (hypnogram != UNSCORED).any():
                    hypnograms[scorer] = hypnogram
    return nights


def _steps_taken(stages: pl.DataFrame) -> dict[tuple[str, str], Counter[str]]:
    """By night and scorer, the epochs that each step changed."""
    taken: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    counts = stages.drop_nulls("modified_by").group_by("night_id", "scorer", "modified_by").len()
    for night_id, scorer, steps, n_epochs in counts.iter_rows():
        taken[night_id, scorer].update(dict.fromkeys((*steps.split("+"), "any"), n_epochs))
    return taken


def _steps(night: _Night, taken: Mapping[str, Counter[str]]) -> Iterator[_Counts]:
    """A consensus is left out, as its changes are those of the people in it."""
    for scorer, modified in night.modified.items():
        if scorer not in (CONSENSUS, CONSENSUS_WEIGHTED):
            counts = {step: taken[scorer][step] for step in (*STEP_NAMES, "any")}
            n_epochs = int(np.count_nonzero(modified != UNSCORED))
            yield _Counts("step", counts, n_epochs, scorer_a=scorer)


def _disagreements(night: _Night) -> Iterator[_Counts]:
    for a, b in combinations(night.original, 2):
        pair = (a, b, comparison_of(a, b))
        found = {
            scoring: stage_counts.disagreements(hypnograms[a], hypnograms[b])
            for scoring, hypnograms in night.scorings.items()
            if a in hypnograms and b in hypnograms
        }
        for scoring, (counts, n_epochs) in found.items():
            yield _Counts(DISAGREEMENT, counts, n_epochs, scoring, *pair)
        if "modified" in found:
            (before, n_epochs), (after, _) = found["original"], found["modified"]
            fewer = {kind: before[kind] - after[kind] for kind in before}
            yield _Counts(REDUCTION, fewer, n_epochs, None, *pair)


def _fates(night: _Night) -> Iterator[_Counts]:
    people = night.people
    for scorer in (each for each in people if each in night.modified):
        original, modified = night.original[scorer], night.modified[scorer]
        person = person_and_pass(scorer)[0]
        rivals = [each for each in panel(people) if person_and_pass(each)[0] != person]
        rest = [each for each in people if each != scorer and each not in rivals]
        counts: dict[str, int | None] = dict.fromkeys(stage_counts.FATES)
        if rivals or rest:
            judged, n_epochs = stage_counts.fates(
                original, modified, _stacked(night, rivals), _stacked(night, rest)
            )
            counts |= judged | ({} if rivals else {"other_scorer": None})
        else:
            scored = modified != UNSCORED
            counts["unchanged"] = int(np.count_nonzero(scored & (original == modified)))
            n_epochs = int(np.count_nonzero(scored))
        reason = "nobody else staged the night"
        yield _Counts("fate", counts, n_epochs, None, scorer, n_scorings=len(people), reason=reason)


def _stacked(night: _Night, scorers: list[str]) -> Stages:
    n_epochs = len(next(iter(night.original.values())))
    return np.array([night.original[each] for each in scorers], np.int8).reshape(-1, n_epochs)


def _unanimity(night: _Night) -> Iterator[_Counts]:
    for scoring, hypnograms in night.scorings.items():
        scorings = [stages for scorer, stages in hypnograms.items() if is_person(scorer)]
        if (n := len(scorings)) < 2:
            continue
        for stage, votes in zip(STAGE_NAMES, stage_counts.votes(np.stack(scorings)), strict=True):
            tally = np.bincount(votes, minlength=n + 1).tolist()
            shares = {
                "unanimous": tally[n],
                "plurality": sum(tally[n // 2 + 1 :]),
                "alone": tally[1],
            }
            each = {f"{given}/{n}": tally[given] for given in range(1, n + 1)}
            for analysis, counts in (("unanimity", shares), ("votes", each)):
                yield _Counts(analysis, counts, sum(tally[1:]), scoring, n_scorings=n, stage=stage)


def _unanimous_markers(night: _Night, clean: pl.DataFrame | None) -> Iterator[_Counts]:
    """Of the original stages alone: the modified ones were set by these very markers."""
    if clean is None or (n := len(night.people)) < 2:
        return
    unanimous = stage_counts.votes(_stacked(night, night.people)) == n
    epoch = clean["epoch"].to_numpy()
    for measure, column in _MARKER_COLUMNS.items():
        markers = clean[column].to_numpy()
        measured = ~np.isnan(markers) & (epoch < unanimous.shape[1])
        for stage, used in zip(STAGE_NAMES, unanimous[:, epoch[measured]], strict=True):
            counts = {measure: float(markers[measured][used].sum())}
            yield _Counts(_MARKERS, counts, int(used.sum()), "original", n_scorings=n, stage=stage)


def _rows(counted: list[tuple[str, _Counts]]) -> pl.DataFrame:
    schema = STAGING_ANALYSES.schema
    keys = pl.DataFrame(
        [(night_id, each.analysis, *each[2:]) for night_id, each in counted],
        {name: schema[name] for name in ("night_id", "analysis", *_Counts._fields[2:])},
        orient="row",
    )
    sizes = np.array([len(each.counts) for _, each in counted], np.int64)
    return keys[np.repeat(np.arange(len(counted)), sizes)].with_columns(
        pl.Series("measure", [name for _, each in counted for name in each.counts], pl.String),
        pl.Series("count", [n for _, each in counted for n in each.counts.values()], pl.Float64),
    )


def _with_values(rows: pl.DataFrame) -> pl.DataFrame:
    count, n_epochs, unit = pl.col("count"), pl.col("n_epochs"), pl.col("unit")
    return rows.with_columns(
        unit=pl.col("analysis").replace_strict(_UNITS, default="%", return_dtype=pl.String)
    ).with_columns(
        value=pl.when(unit == "epochs")
        .then(pl.when(n_epochs > 0).then(count))
        .otherwise(ratio(count * pl.when(unit == "%").then(100).otherwise(1), n_epochs)),
        reason=pl.when(count.is_null())
        .then("reason")
        .when(n_epochs == 0)
        .then(pl.lit("no epoch to count")),
    )
