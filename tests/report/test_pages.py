"""The cohort's report and a night's page. One file, so that they share the finished runs."""

import re
from typing import get_args

import numpy as np
import polars as pl
import pytest

import cohort
from cohort.derive.architecture import SleepSettings
from cohort.kernels.legs import LegSettings
from cohort.report.sections import methods_sleep
from cohort.report.sections.distributions import MESA_QUARTILES
from cohort.simulate import simulate
from tests.awkward import LABEL, NIGHTS, SCORER, SITES
from tests.report.reading import picture_texts, sections, table, text_of
from tests.running import cli, run, snapshot, write_cohort, write_night, write_stages

ALL = [
    *("attention", "flow", "quality", "findings", "distributions", "groups", "crosscheck"),
    *("agreement", "reliability", "orp", "staging", "actigraphy", "methods"),
]


def night_page(out, tmp_path, night_id, *options):
    done = cli("report", out, "--night", night_id, "-o", tmp_path / "night.html", *options)
    assert done.status == 0, done.stderr
    return tmp_path / "night.html"


def browse(browser, path):
    """The page once loaded. Fails on any console message, dialog or request."""
    page, troubles = browser.new_page(viewport={"width": 1100, "height": 800}), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: request.is_navigation_request() or troubles.append(request.url)
    )
    page.goto(path.as_uri())
    assert troubles == []
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100
    return page


def test_in_chromium_it_loads_offline_and_prints(browser, simulated):
    page = browse(browser, simulated / "report.html")
    assert page.evaluate("[...document.querySelectorAll('section')].map(each => each.id)") == ALL
    assert page.locator("img").count() == 3
    assert "Synthetic data" in page.inner_text("header")
    page.click("nav a[href='#methods']")
    assert page.evaluate("scrollY") > 5000
    page.emulate_media(media="print")
    assert not page.is_visible("nav")
    assert 5 < len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) < 25


def test_in_chromium_a_night_loads_offline(browser, simulated, tmp_path):
    page = browse(browser, night_page(simulated, tmp_path, "mesa-sleep-0001"))
    assert page.locator("img").count() == 3


def test_in_chromium_users_text_stays_text(browser, awkward, tmp_path):
    page = browse(browser, awkward / "report.html")
    assert page.locator("script, em, u, img:not(figure img), td > i, td > b, h3 *").count() == 0
    shown = page.inner_text("body")
    assert all(each in shown for each in (*SITES, SCORER, "<em>studies", "<u>broken", "'<u>'"))
    page = browse(browser, night_page(awkward, tmp_path, NIGHTS[0]))
    assert page.title() == page.inner_text("h1") == f"Night {NIGHTS[0]}"


@pytest.mark.parametrize("night_id", NIGHTS)
def test_users_text_stays_text_in_the_plots(awkward, night_id):
    done = cli("report", awkward, "--night", night_id)
    (path,) = (each for each in (awkward / "reports").iterdir() if str(each) == done.stdout.strip())
    texts = picture_texts(path.read_text())
    assert {f"Hypnogram: {SCORER}", f"Spectrogram: {LABEL}", f"{LABEL}, 128 Hz"} <= set(texts)


def test_it_leads_with_the_failure(awkward):
    first, html = next(iter(sections(awkward / "report.html").items()))
    assert first == "attention"
    assert text_of(html).startswith("Needs attention Failed 1 night failed with")
    flow = table(sections(awkward / "report.html")["flow"])
    assert [row[1:4] for row in flow] == [["–", "–", "4"], ["1", "0", "3"], ["1", "0", "2"]]


def test_distributions_are_of_the_included_nights_beside_mesas(simulated):
    dataset = cohort.open(simulated).table("dataset").filter("included").collect()
    low, middle, high = np.percentile(dataset["slp_eff"], (25, 50, 75))
    rows = table(sections(simulated / "report.html")["distributions"], "Sleep")
    (row,) = (each for each in rows if each[0].startswith("slp_eff "))
    assert row[1:4] == ["3", f"{middle:.1f} {low:.1f} to {high:.1f}", "78.2 68.7 to 85.3"]


def test_mesas_quartiles_are_the_guides(real_data):
    guide = real_data.parent / "papers" / "mesa-guide.txt"
    if not guide.exists():
        pytest.skip("the MESA guide is not beside the recordings")
    text = guide.read_text().split("Quartiles for Key")[1].split("Quintile Distributions")[0]
    names = re.findall(r"^([A-Za-z]\w+)\t[A-Z#]", text, re.MULTILINE)
    rows = re.findall(r"\d+\.\d\d\t(\d+\.\d\d)\t(\d+\.\d\d)\t(\d+\.\d\d)\t\d+\.\d\d", text)
    printed = {name.lower(): list(map(float, row)) for name, row in zip(names, rows, strict=True)}
    assert printed == MESA_QUARTILES


@pytest.mark.parametrize(
    ("caption", "column"),
    [("Before the modification", "stage"), ("After the modification", "stage_modified")],
)
def test_the_confusion_matrices_are_a_count_of_the_stages(simulated, caption, column):
    stages = cohort.open(simulated).table("stages").collect()
    people = stages.filter(pl.col("scorer").is_in(["manual", "scorer2", "scorer3"]))
    pairs = people.join(people, on=("night_id", "epoch")).filter(
        pl.col("scorer") < pl.col("scorer_right")
    )
    names = ("W", "N1", "N2", "N3", "REM")
    expected = [
        [len(pairs.filter(**{column: a, f"{column}_right": b})) for b in names] for a in names
    ]
    rows = table(sections(simulated / "report.html")["agreement"], caption)
    assert [[int(cell.split()[1].replace(",", "")) for cell in row[1:]] for row in rows] == expected


def test_a_bland_altman_plot_is_of_the_pair_that_it_names(simulated):
    variables = cohort.open(simulated).table("variables").filter(scoring="original").collect()
    gaps = (
        variables.filter(scorer="manual")["slptime"] - variables.filter(scorer="scorer2")["slptime"]
    )
    html = sections(simulated / "report.html")["reliability"]
    limits = (gaps.mean() + each * gaps.std() for each in (0, -1.96, 1.96))
    assert "Bland-Altman plots: manual less scorer2" in html
    assert "{:z.1f} ({:z.1f} to {:z.1f})".format(*limits).replace("-", "−") in picture_texts(html)


def test_the_methods_follow_the_settings_and_cite_only_what_was_used(simulated):
    methods = text_of(sections(simulated / "report.html")["methods"])
    assert "above 2.5 times the epoch's background" in methods
    assert "4 simulated nights" in methods and "which left 3 nights" in methods
    assert "J Clin Sleep Med 2016" in methods and "Steltner" not in methods
    assert "spindles.ratio 2.5" in methods


def test_the_methods_of_an_unscored_night_name_the_detector_that_counted(tmp_path):
    simulate(tmp_path / "all", nights=1, hours=0.5)
    for scoring in list((tmp_path / "all").rglob("*.xml")):
        scoring.unlink()
    run(tmp_path / "all", tmp_path / "out", {"breathing.run_both": True}, presented=True)
    methods = text_of(sections(tmp_path / "out" / "report.html")["methods"])
    assert "AASM's rules of 2012" in methods and "per hour of usable recording" in methods
    assert not re.search("Steltner|ahi4p|arousal|odds ratio|a scored one", methods)


def test_a_saved_orp_table_that_scored_nothing_is_not_reported(simulated, tmp_path):
    write_stages(tmp_path / "a.csv")
    saved = {"orp.table": simulated / "models" / "orp_table.json"}
    run(tmp_path / "a.csv", tmp_path / "out", saved, presented=True)
    assert "odds ratio" not in (tmp_path / "out" / "report.html").read_text()
    run(write_cohort(tmp_path / "in", "a"), tmp_path / "real", saved, presented=True)
    assert "not fit for people" in sections(tmp_path / "real" / "report.html")["orp"]


def test_a_fault_in_the_report_leaves_a_finished_job(tmp_path, monkeypatch):
    write_stages(tmp_path / "a.csv")
    monkeypatch.setattr("cohort.report.whole.write_report", lambda *_: 1 / 0)
    done = cli("run", tmp_path / "a.csv", "-o", tmp_path / "out", presented=True)
    assert done.status == 2 and "are complete" in done.stderr
    assert len(cohort.open(tmp_path / "out").table("dataset").collect()) == 1


def test_no_report_is_made_of_a_run_that_was_stopped(tmp_path):
    write_stages(tmp_path / "a.csv")
    run(tmp_path / "a.csv", tmp_path / "out")
    record = tmp_path / "out" / "run.json"
    record.write_text(record.read_text().replace('"finished": true', '"finished": false'))
    assert "has not finished" in cli("report", tmp_path / "out").stderr


def test_the_methods_have_words_for_every_choice():
    fields = SleepSettings.model_fields | LegSettings.model_fields
    words = (methods_sleep._ONSETS, methods_sleep._PERIOD_ENDS, methods_sleep._LEG_RULES)
    for name, known in zip(("onset", "period_end", "rules"), words, strict=True):
        assert set(get_args(fields[name].annotation)) == set(known)


def test_a_section_with_no_data_is_left_out(tmp_path):
    write_stages(tmp_path / "a.csv")
    run(tmp_path / "a.csv", tmp_path / "out", presented=True)
    found = sections(tmp_path / "out" / "report.html")
    assert list(found) == ["attention", "flow", "findings", "distributions", "methods"]
    assert not re.search("EEG|Younes|apnea", text_of(found["methods"]))
    page = sections(night_page(tmp_path / "out", tmp_path, "a"))
    assert list(page) == ["night"] and "It has no recording." in page["night"]
    assert "no traces" in cli("report", tmp_path / "out", "--night", "a", "--start", 0).stderr


def test_the_report_is_written_again_exactly_when_the_tables_are(tmp_path):
    source, out = write_cohort(tmp_path / "in", "a"), tmp_path / "out"
    run(source, out, presented=True)
    before = snapshot(out)
    run(source, out, presented=True)
    assert [name for name, each in snapshot(out).items() if each != before[name]] == ["run.json"]
    run(source, out, {"filters.include": "slptime > 999", "orp.enabled": False}, presented=True)
    report = (out / "report.html").read_text()
    assert "No night passes" in report and 'id="orp"' not in report
    (out / "report.html").unlink()
    assert cli("report", out).status == 0
    assert (out / "report.html").read_text() == report


def test_someone_elses_report_is_not_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert cli("run", write_cohort(tmp_path / "in", "a"), "-o", tmp_path).status == 2
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_night_has_every_panel_and_its_axes_have_units(simulated, tmp_path):
    options = ("--start", 600, "--duration", 120, "--signal", "EEG3", "--signal", "#1")
    page = sections(night_page(simulated, tmp_path, "mesa-sleep-0001", *options))
    assert {
        *("Hypnogram: manual (primary)", "Hypnogram: scorer3", "Hypnogram: consensus"),
        *("Hypnodensity: model_mine", "Peak cumulation: model_mine", "Spectrogram: EEG3"),
        *("Events: auto", "Events: manual", "Frequency (Hz)", "dB (µV²/Hz)", "SpO2 (%)"),
        "ORP (0 to 2.5)",
    } <= set(picture_texts(page["night"]))
    traces = picture_texts(page["traces"])
    assert [each for each in traces if each.endswith(" Hz")] == ["EEG3, 256 Hz", "EKG, 256 Hz"]
    assert {"600", "720", "mV"} <= set(traces)


def test_bad_signal_and_gaps_are_drawn(tmp_path):
    gap = [*range(120), *range(180, 420)]
    run(write_night(tmp_path / "in", "a", stages=None, record_onsets_s=gap), tmp_path / "out")
    page = night_page(tmp_path / "out", tmp_path, "a", "--start", 130)
    texts = picture_texts(page.read_text())
    assert "C4-M1 missing" in texts and any(each.startswith("Not recorded here") for each in texts)


def test_an_actogram_has_a_row_for_each_day(simulated):
    assert cli("report", simulated, "--subject", "0002").status == 0
    html = sections(simulated / "reports" / "subject-0002.html")["actigraphy"]
    days = (
        cohort.open(simulated).table("actigraphy_epochs").filter(subject_id="0002").collect()["day"]
    )
    assert [each for each in picture_texts(html) if each.startswith("Day")] == [
        f"Day {day}" for day in days.unique().sort()
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--night", "mesa-slep-0002"], "Did you mean 'mesa-sleep-0002'"),
        (["--night", "3"], "Did you mean 'mesa-sleep-0003'"),
        (["--subject", "2"], "Did you mean '0002'"),
        (["--night", "mesa-sleep-0002", "--signal", "spo"], "Did you mean 'SpO2'"),
        (["--night", "mesa-sleep-0002", "--start", "3600"], "lasts 3600 s"),
        (["--night", "mesa-sleep-0002", "--duration", "nan"], "a duration above 0"),
        (["--start", "0"], "Add --night"),
        (["-o", "run.json"], "End it with .html"),
    ],
)
def test_a_wrong_request_gets_the_remedy(simulated, options, message):
    done = cli("report", simulated, *options)
    assert done.status == 2 and message in done.stderr


@pytest.mark.parametrize("folder", ["eeg", "scorers"])
def test_real_cohorts_in_chromium(browser, real_data, tmp_path, folder):
    run(real_data / folder, tmp_path / "out", presented=True)
    shown = browse(browser, tmp_path / "out" / "report.html").inner_text("body")
    assert ("The table is poor" in shown) == (folder == "eeg")
    assert ("Confusion between people" in shown) == (folder == "scorers")
    assert "Synthetic" not in shown
