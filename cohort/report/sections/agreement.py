"""How far scorers agree, epoch by epoch and event by event."""

from collections.abc import Iterator

import polars as pl

from cohort.derive.ratings import comparison_of, is_person
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.report.blocks import Block, Grid, Paragraph
from cohort.report.cells import estimate, keyed, name, number, rest_in, shown
from cohort.store.reader import Reader
from cohort.text import counted

_MOST_PAIRS = 30
_SCORINGS = {"original": "Before the modification", "modified": "After the modification"}
_PAIR = ("scorer_a", "scorer_b")
_EVENT_TYPES = (
    *("any_respiratory", "arousal", "desaturation", "leg_movement"),
    *("spindle_n2_n3", "k_complex"),
)


def agreement(run: Reader) -> Iterator[Block]:
    pooled = run.rows("agreement", night_id=None)
    yield from _confusion_between_people(run, pooled)
    yield _stage_agreement(pooled)
    yield from _modification(run)
    yield _event_agreement(pooled)


def matrix(caption: str, counts: pl.DataFrame, axes: str, note: str = "") -> Grid:
    """`counts` has a row's stage, a column's stage and a number of epochs."""
    epochs = {(down, across): n for down, across, n in counts.iter_rows()}
    total, rows = sum(epochs.values()), []
    for down in STAGE_NAMES if total else ():
        own = [epochs.get((down, across), 0) for across in STAGE_NAMES]
        shares = [n / sum(own) if n else 0 for n in own]
        cells = [
            number(100 * n / total, 1, detail=shown(n), shade=share)
            for n, share in zip(own, shares, strict=True)
        ]
        rows.append([name(down), *cells])
    same = sum(epochs.get((stage, stage), 0) for stage in STAGE_NAMES)
    summary = (
        f"Percent of {total:,} epochs, of which {shown(100 * same / max(total, 1), 1)} % match."
    )
    return Grid(caption, ("", *STAGE_NAMES), rows, f"{axes} {summary} {note}", is_small=True)


def _confusion_between_people(run: Reader, pooled: pl.DataFrame) -> Iterator[Block]:
    pairs = pooled.filter(measure="cohen_kappa").select(_PAIR).unique().rows()
    between = [pair for pair in pairs if comparison_of(*pair) == "between"]
    if not between:
        return
    of_people = pl.LazyFrame(between, list(_PAIR), orient="row")
    nights = run.table("confusion").drop_nulls("night_id").join(of_people, on=_PAIR, how="semi")
    modified = (
        nights.filter(scoring="modified").select("night_id").unique().collect(engine="streaming")
    )
    if len(modified):  # Before and after are to be of the same nights.
        nights = nights.join(modified.lazy(), on="night_id", how="semi")
    counts = (
        nights.group_by("scoring", "stage_a", "stage_b")
        .agg(pl.col("n").sum())
        .collect(engine="streaming")
    )
    text = f"Stages, summed over {counted(len(between), 'pair')} of people"
    if len(modified):
        text += (
            f" and the {counted(len(modified), 'night')} whose stages were modified. The rules of "
            "Younes and Hanly (2016) move every scorer toward the same EEG measures, so they raise "
            "agreement by construction"
        )
    yield Paragraph(f"{text}. An epoch counts once for each pair. Shading is the share of a row.")
    axes = "Rows are a pair's first scorer by name, and columns the second."
    for scoring, caption in _SCORINGS.items():
        own = counts.filter(scoring=scoring).drop("scoring")
        yield matrix(caption if len(modified) else "Confusion between people", own, axes)


def _stage_agreement(pooled: pl.DataFrame) -> Grid:
    measures = ("percent_agreement", "cohen_kappa", "fleiss_kappa")
    rows = pooled.filter(pl.col("measure").is_in(measures), pl.col("value").is_not_null())
    found = keyed(rows, *_PAIR, "scoring", "measure")
    pairs = [
        pair
        for pair in rows.select(_PAIR).unique(maintain_order=True).rows()
        if pair[0] is None or all(map(is_person, pair))
    ]
    scorings = [each for each in _SCORINGS if each in rows["scoring"]]
    cells = []
    for pair in pairs[:_MOST_PAIRS]:
        kappa = "cohen_kappa" if pair[0] else "fleiss_kappa"
        own = [name(" and ".join(pair) if pair[0] else "All scorers")]
        for scoring in scorings:
            row = found.get((*pair, scoring, kappa))
            percent = estimate(found.get((*pair, scoring, "percent_agreement")), "value", 1)
            own += [number(row["n_nights"] if row else None), percent, estimate(row, "value", 2)]
        cells.append(own)
    headings = [
        f"{heading}, modified" if scoring == "modified" else heading
        for scoring in scorings
        for heading in ("Nights", "Agreement (%)", "Kappa")
    ]
    note = "Kappa is Cohen's for a pair and Fleiss's for all, with 95 % intervals."
    note += rest_in("agreement", _MOST_PAIRS, len(pairs), "pairs")
    return Grid("Agreement on stages", ("Scorers", *headings), cells, note)


def _modification(run: Reader) -> Iterator[Grid]:
    effects = run.rows("modification_effects", pl.col("n_nights") > 0, subgroup=None)
    if people := list(filter(is_person, effects["scorer"].unique())):
        counts = (
            run.table("stages")
            .filter(pl.col("scorer").is_in(people))
            .group_by("stage", "stage_modified")
            .len()
            .drop_nulls()
            .collect(engine="streaming")
        )
        axes = "Rows are people's own stages, and columns the modified ones."
        yield matrix("What the modification changed", counts, axes, "`dataset` uses the original.")


def _event_agreement(pooled: pl.DataFrame) -> Grid:
    events = pooled.drop_nulls("event_type")
    found = keyed(events, *_PAIR, "event_type", "measure")
    compared = events.filter(pl.col("value").is_not_null(), measure="event_f1").to_dicts()
    chosen = [row for row in compared if row["event_type"] in _EVENT_TYPES]
    rows = []
    for row in sorted(chosen, key=lambda row: row["event_type"])[:_MOST_PAIRS]:
        key = (row["scorer_a"], row["scorer_b"], row["event_type"])
        other = row["scorer_b"] if row["reference"] == row["scorer_a"] else row["scorer_a"]
        measures = [found.get((*key, f"event_{each}")) for each in ("precision", "recall", "f1")]
        names = map(name, (row["event_type"], other, row["reference"]))
        rows.append([*names, number(row["n_nights"]), *(estimate(m, "value", 2) for m in measures)])
    headings = ("Event", "Scorer", "Reference", "Nights", "Precision", "Recall", "F1")
    note = "`auto` is our detector." + rest_in("agreement", _MOST_PAIRS, len(chosen), "comparisons")
    return Grid("Agreement on events", headings, rows, note)
