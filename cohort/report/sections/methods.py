"""A methods paragraph, from the settings that the run used and what it in fact measured."""

import json
import tomllib
from collections import Counter
from collections.abc import Iterator
from importlib.resources import files

import polars as pl

from cohort.report.blocks import Block, Grid, Items, Paragraph
from cohort.report.cells import name
from cohort.report.sections import methods_eeg, methods_sleep
from cohort.schema.own_kernels import WHOLE_RECORDING, mean_name
from cohort.store.reader import Reader
from cohort.text import counted

_REFERENCES: dict[str, str] = tomllib.loads(
    (files("cohort.report") / "references.toml").read_text(encoding="utf-8")
)


def methods(run: Reader) -> Iterator[Block]:
    sentences = (
        *_data(run),
        *methods_sleep.sentences(run),
        *methods_eeg.sentences(run),
        *_own_kernels(run),
        *_statistics(run),
        *_actigraphy(run),
        *_inclusion(run),
    )
    text = " ".join(sentences)
    yield Paragraph(text)
    if cited := sorted(full for short, full in _REFERENCES.items() if short in text):
        yield Items("References", cited)
    rows = [
        [name(setting), name(json.dumps(value, ensure_ascii=False))]
        for setting, value in run.record.get("settings_changed", {}).items()
    ]
    note = "`run.json` has every setting, and the versions of the libraries."
    yield Grid("Settings that differ from the defaults", ("Setting", "Value"), rows, note)


def _data(run: Reader) -> Iterator[str]:
    dataset, kind = run.dataset, "simulated " if run.record["synthetic"] else ""
    what = f"The {kind}data"
    if len(dataset):
        people = counted(dataset["subject_id"].n_unique(), "person", "people")
        what = f"The data, {counted(len(dataset), f'{kind}night')} of {people},"
    yield f"{what} were processed with cohort {run.record['versions']['cohort']}."


def _own_kernels(run: Reader) -> Iterator[str]:
    for kernel in run.record.get("kernels", ()):
        if run.dataset[mean_name(kernel["name"], WHOLE_RECORDING)].count():
            yield "`{name}` was measured in each epoch by our own code: {definition}".format(
                **kernel
            )


def _statistics(run: Reader) -> Iterator[str]:
    if len(run.rows("agreement", night_id=None, measure="cohen_kappa")):
        yield (
            "Agreement on stages is Cohen's kappa, with 95 % intervals from "
            f"{run.settings['agreement']['resamples']:,} bootstrap samples of the subjects."
        )
    if len(run.rows("reliability", pl.col("icc").is_not_null(), comparison="all_scorers")):
        yield (
            "The reliability of variables is the intraclass correlation of a single scorer's "
            "values (McGraw and Wong 1996), with Bland-Altman limits of agreement."
        )


def _actigraphy(run: Reader) -> Iterator[str]:
    subjects, settings = run.rows("actigraphy_subjects", status="ok"), run.settings["actigraphy"]
    if subjects.is_empty():
        return
    counts = Counter(subjects["primary_scorer"].drop_nulls())
    n_found = counts.pop("auto", 0)
    sources = {
        "were those marked in the files": counts.total(),
        "were found automatically": n_found,
    }
    rests = " and ".join(f"{how} for {counted(n, 'subject')}" for how, n in sources.items() if n)
    yield (
        "In wrist actigraphy, an epoch was wake if its weighted activity count was "
        f"{'at least' if settings['wake_at_threshold'] else 'above'} {settings['wake_threshold']:g}"
        f", and sleep began with {settings['onset_immobile_min']:g} immobile minutes (MESA Sleep "
        f"guide 2014).{f' Rest intervals {rests}.' if rests else ''}"
    )


def _inclusion(run: Reader) -> Iterator[str]:
    dataset, filters = run.dataset, run.settings["filters"]["include"]
    if n_failed := int((dataset["status"] != "ok").sum()):
        yield f"{counted(n_failed, 'night')} could not be processed."
    if filters and (n_graded := dataset["auto_codes"].count()):
        yield f"For {counted(n_graded, 'night')}, missing quality grades were set automatically."
    if filters and len(dataset):
        criteria = " and ".join(f"`{each}`" for each in filters)
        included = dataset.filter("included")
        yield (
            f"Nights were included if they met {criteria}, which left "
            f"{counted(len(included), 'night')} of "
            f"{counted(included['subject_id'].n_unique(), 'person', 'people')}."
        )
