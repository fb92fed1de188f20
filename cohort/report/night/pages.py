"""Put together the page of a night, or of a subject."""

from collections.abc import Iterator, Sequence
from math import isfinite
from pathlib import Path

import polars as pl

from cohort.errors import CohortError
from cohort.kernels.eeg import EPOCH_S
from cohort.report.blocks import Alert, Block, Page, Paragraph, Picture, section
from cohort.report.cells import COLUMNS, Row, shown
from cohort.report.night import marks, signals, stages
from cohort.report.night.actogram import actogram, clock
from cohort.report.night.panels import HOUR_S, stacked
from cohort.report.night.traces import traces
from cohort.report.page import write_page
from cohort.store.reader import Reader, signal_index

_FIGURES = {
    "slptime": "Sleep",
    "slp_eff": "Efficiency",
    "ahi4p": "AHI, 4 %",
    "rei4p": "REI, 4 %",
    "ai_all": "Arousals",
    "minsat": "Lowest SpO2",
    "overall": "Quality, 2 to 7",
}
_ACTIGRAPHY_FIGURES = {
    "actigraphy_valid_days": "Valid days",
    "avgmainsleep": "Mean sleep",
    "avgefficiency": "Efficiency",
    "sleep_regularity_index": "Regularity index",
}
_UNDRAWN_ROLES = ("reference", "spo2_status")


def write_night_page(
    run: Reader,
    night_id: str,
    path: Path,
    *,
    start_s: float | None = None,
    duration_s: float | None = None,
    labels: Sequence[str] = (),
) -> None:
    night = _Night(run, night_id)
    is_chosen = start_s is not None or bool(labels) or duration_s is not None
    if is_chosen and night.store is None:
        raise CohortError(f"The night '{night_id}' has no traces to draw. {night.why_no_store}")
    stretch_s = night.stretch_s(start_s, EPOCH_S if duration_s is None else duration_s)
    row = run.dataset.row(by_predicate=pl.col("night_id") == night_id, named=True)
    wearers = _wearers(run, row)
    sections = [
        section("attention", "Needs attention", _alerts(run, night_id)),
        section("night", "The whole night", night.overview(stretch_s)),
        section("traces", "Raw traces", night.traces(stretch_s, labels)),
        section("actigraphy", "Actigraphy", actogram(run, wearers[0]) if wearers else ()),
    ]
    inclusion = "included" if row["included"] else f"excluded ({row['exclusion_reason']})"
    subtitle = f"Subject {row['subject_id']}; {inclusion}"
    figures = _figures(row, _FIGURES)
    write_page(path, Page(f"Night {night_id}", subtitle, row["synthetic"], figures, sections))


def write_subject_page(run: Reader, subject_id: str, path: Path) -> None:
    subject = run.wearer(subject_id)
    blocks = list(actogram(run, subject))
    if not blocks:
        raise CohortError(
            f"The actigraphy of '{subject_id}' failed. The table `findings` says why."
        )
    subtitle = f"Primary scorer: {subject['primary_scorer']}"
    figures, sections = (
        _figures(subject, _ACTIGRAPHY_FIGURES),
        [section("actigraphy", "Actigraphy", blocks)],
    )
    write_page(
        path, Page(f"Subject {subject_id}", subtitle, subject["synthetic"], figures, sections)
    )


def _wearers(run: Reader, night: Row) -> list[Row]:
    """The watch's file may spell the subject's ID with other zeros or capitals than the night's."""
    wearers = run.rows("actigraphy_subjects").to_dicts()
    own = [each for each in wearers if each["subject_id"] == night["subject_id"]]
    if not own and night["actigraphy_valid_days"] is not None:
        key = night["subject_id"].casefold().lstrip("0")
        own = [each for each in wearers if each["subject_id"].casefold().lstrip("0") == key]
    return list(own)


def _figures(row: Row, titles: dict[str, str]) -> list[tuple[str, str]]:
    return [
        (shown(row[name]), f"{title} ({unit})" if (unit := COLUMNS[name].unit) else title)
        for name, title in titles.items()
        if row[name] is not None
    ]


def _alerts(run: Reader, night_id: str) -> Iterator[Alert]:
    findings = run.rows("findings", pl.col("severity") != "info", night_id=night_id)
    for severity, code, message in findings["severity", "code", "message"].iter_rows():
        yield Alert(severity, f"`{code}`.", message)


class _Night:
    def __init__(self, run: Reader, night_id: str) -> None:
        self._run, self._id, self._facts = run, night_id, run.night(night_id)
        self._channels, self._stages, self._events = map(
            self._rows, ("channels", "stages", "events")
        )
        self.store = run.store(night_id)

    def _rows(self, table: str) -> pl.DataFrame:
        return self._run.rows(table, night_id=self._id)

    @property
    def why_no_store(self) -> str:
        if self._channels.is_empty():
            return "It has no recording." if self._facts["status"] == "ok" else "It failed."
        return "Its signals were not kept: run again with storage.keep_signals=true."

    def stretch_s(self, start_s: float | None, duration_s: float) -> tuple[float, float] | None:
        """By default it starts at the middle epoch of N2."""
        if self.store is None:
            return None
        end_s = self.store.recording.duration_s
        if start_s is None:
            n2 = self._stages.filter(scorer=self._facts["primary_scorer"] or "", stage="N2")[
                "epoch"
            ]
            middle = n2[len(n2) // 2] if len(n2) else end_s / 2 // EPOCH_S
            start_s = max(min(middle * EPOCH_S, end_s - duration_s), 0)
        if not (0 <= start_s < end_s and isfinite(duration_s) and duration_s > 0):
            raise CohortError(
                f"The night '{self._id}' lasts {end_s:g} s. Give a start from 0 to under that, "
                "and a duration above 0."
            )
        return start_s, min(start_s + duration_s, end_s)

    def overview(self, stretch_s: tuple[float, float] | None) -> Iterator[Block]:
        store, channels, run = self.store, self._channels, self._run
        cutoff = run.settings["orp"]["cutoff"] if run.dataset["orp_table_good"].any() else None
        panels = [
            *stages.hypnograms(self._stages, self._facts["primary_scorer"]),
            *stages.hypnodensities(self._rows("hypnodensity")),
            *(signals.spectrogram(store, channels) if store else ()),
            *signals.orp(self._rows("epochs"), cutoff),
            *marks.events(self._events, channels, HOUR_S),
            *(signals.spo2(store, channels) if store else ()),
            *marks.bad_signal(self._rows("signal_faults"), HOUR_S),
        ]
        ends_s = (self._events["onset_s"] + self._events["duration_s"].fill_null(0)).to_list()
        if panels and (end_s := self._facts["duration_s"] or max(ends_s, default=0)):
            began_s = self._facts["start_clock_s"]
            since = "the start of the recording" + (
                "" if began_s is None else f" at {clock(began_s)}"
            )
            marked = stretch_s and (stretch_s[0] / HOUR_S, stretch_s[1] / HOUR_S)
            svg = stacked(panels, (0, end_s / HOUR_S), f"Time from {since} (h)", marked)
            note = "The orange band is the stretch that is drawn below." if stretch_s else ""
            if len(self._events.filter(source="auto", type="spindle")):
                note += " Spindles are sought in every stage, and in wake alpha passes for them."
            yield Picture("Stages, signals and events", svg, note)
        if store is None:
            yield Paragraph(f"There is no spectrogram, SpO2 or trace. {self.why_no_store}")

    def traces(
        self, stretch_s: tuple[float, float] | None, labels: Sequence[str]
    ) -> Iterator[Block]:
        if self.store is None or stretch_s is None:
            return
        used = self._channels.filter(~pl.col("role").is_in(_UNDRAWN_ROLES))
        indices = [signal_index(self.store, self._id, each) for each in labels]
        indices = (
            indices or (used if len(used) else self._channels)["signal"].unique().sort().to_list()
        )
        start_s, stop_s = stretch_s
        within = self._events.filter(
            pl.col("onset_s") < stop_s,
            pl.col("onset_s") + pl.col("duration_s").fill_null(0) >= start_s,
        )
        panels = [
            *traces(self.store, indices, *stretch_s),
            *marks.events(within, self._channels, 1),
        ]
        svg = stacked(panels, stretch_s, "Time from the start of the recording (s)")
        note = (
            "As recorded: not filtered or inverted, and each on its own scale. Choose another "
            "stretch with `--start` and `--duration`, and signals with `--signal`."
        )
        yield Picture(f"From {start_s:g} to {stop_s:g} s", svg, note)
