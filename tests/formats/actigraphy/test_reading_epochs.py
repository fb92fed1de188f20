import csv
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from cohort.errors import InputError
from cohort.formats.actigraphy.detect import actigraphy_kind
from cohort.formats.actigraphy.diary import place, read_entries
from cohort.formats.actigraphy.epochs import read_actigram
from cohort.formats.tables import TableSettings

FRENCH = """"Fichier d'exportation Actiware (Version 05.00 )"
"Nom complet:","Jeanne Martin"
"Valeur du seuil d'éveil:","20,00","comptes"
"Ligne","Date","Heure","Marqueur","Statut de l’intervalle",
"1","02/03/2024","23:59:00","Marqueur!","ACTIVITÉ",

"Ligne","Date","Heure","Activité","Marqueur","Lumière blanche","Sommeil/Éveil","Statut de l’intervalle",

"1","02/03/2024","23:59:00","12","1","67,34","NaN","ACTIVITÉ",
"2","02/03/2024","23:59:30","NaN","0","0,50","1","REPOS",
"3","03/03/2024","00:00:00","0","0","0,01","0","S-REPOS",
"4","03/03/2024","00:00:30","345","0","0,01","0","S-REPOS",
"""  # noqa: E501


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", zone=None, **settings):
        path = tmp_path / "s.csv"
        path.write_text(text, encoding=encoding)
        assert actigraphy_kind(path) == "epochs"
        actigram, findings = read_actigram(path, TableSettings(**settings), zone)
        return actigram, {finding.code for finding in findings}

    return read


def plain(*times):
    return "time,counts\n" + "".join(f"{time},1\n" for time in times)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (FRENCH, "utf-8-sig"),
        (FRENCH, "cp1252"),
        (FRENCH.replace('","', "\t").replace('",', "\t").replace('"', ""), "utf-16"),
        (FRENCH.replace('","', ";").replace('",', ";;;").replace('"', ""), "utf-8"),
        (FRENCH.replace("02/03/2024", "3/2/2024").replace("03/03/2024", "3/3/2024"), "utf-8"),
        (FRENCH + "# checked\n", "utf-8"),
    ],
    ids=["bom", "code page", "tabs", "resaved", "month first", "irregular"],
)
def test_an_export_reads_the_same_however_it_was_saved(read, text, encoding):
    actigram, _ = read(text, encoding)
    assert (actigram.first_date, actigram.epoch_s) == (date(2024, 3, 2), 30)
    np.testing.assert_array_equal(actigram.activity, [12, np.nan, 0, 345])
    np.testing.assert_array_equal(actigram.wake_device, [np.nan, 1, 0, 0])
    assert actigram.light_lux.tolist() == [67.34, 0.5, 0.01, 0.01]
    assert actigram.rest.tolist() == [False, True, True, True]
    assert actigram.device_threshold == 20


@pytest.mark.parametrize("n_cut", [3, 6, 12, 13, 29, 40])
@pytest.mark.parametrize("quote", ['"', ""])
def test_a_file_cut_short_keeps_its_whole_rows(read, n_cut, quote):
    text = FRENCH if quote else FRENCH.replace('","', ";").replace('",', ";").replace('"', "")
    actigram, codes = read(text[:-n_cut])
    assert (actigram.activity.size, codes) == (3, {"actigraphy_cut_short"})


def test_a_date_order_that_the_file_cannot_settle_is_asked_for(read):
    text = plain("02/03/2024 10:00", "02/03/2024 10:01")
    with pytest.raises(InputError, match=r"tables\.date_order=dmy or"):
        read(text)
    assert read(text, date_order="mdy")[0].first_date == date(2024, 2, 3)


def test_absent_rows_are_missing_time(read):
    actigram, codes = read(plain(*(f"2024-03-02 10:0{minute}" for minute in (0, 1, 2, 5))))
    np.testing.assert_array_equal(actigram.activity, [1, 1, 1, np.nan, np.nan, 1])
    assert codes == {"actigraphy_gaps"}


def test_a_skipped_hour_at_night_needs_the_time_zone(read):
    text = plain(*(f"2024-03-31 {time}" for time in ("01:58", "01:59", "03:00", "03:01")))
    with pytest.raises(InputError, match=r"actigraphy\.time_zone"):
        read(text)
    assert read(text, zone="Europe/Berlin")[0].activity.size == 4
    assert read(text, zone="America/Chicago")[0].activity.size == 64


def test_utc_is_moved_to_the_zone_and_its_date(read):
    text = plain("2024-03-02T02:00:00Z", "2024-03-02T02:01:00Z")
    actigram, _ = read(text, zone="America/New_York")
    assert (actigram.first_date, actigram.clock_s[0]) == (date(2024, 3, 1), 21 * 3600)
    assert read(text)[1] == {"time_zone_assumed"}


def test_mesa_has_weekdays_for_dates_and_no_counts_off_the_wrist(read):
    actigram, _ = read(
        "mesaid,line,linetime,offwrist,activity,dayofweek\n"
        "9,7,23:59:30,0,4,1\n9,8,00:00:00,1,0,2\n9,9,00:00:30,0,5,2\n"
    )
    assert (actigram.first_weekday, actigram.clock_s.tolist()) == (6, [86370, 86400, 86430])
    np.testing.assert_array_equal(actigram.activity, [4, np.nan, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FRENCH.replace('"REPOS"', '"SIESTE"'), "line 10: 'SIESTE'"),
        (FRENCH.replace('"345"', '"-1"'), "line 12: a count cannot be -1"),
        (FRENCH.replace('"345"', '"3x"'), "line 12: '3x'"),
        (FRENCH[:200], "no table of epochs"),
        (plain("2024-03-02 10:00:00", "2024-03-02 10:00:10"), "10 s apart"),
        (plain(*(f"2024-03-02 10:0{minute}" for minute in (0, 1, 2, 2, 3))), "line 5: the time"),
        (plain("10:00", "10:01"), "no dates"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_named_and_the_patient_is_not(read, text, message):
    with pytest.raises(InputError, match=message) as raised:
        read(text)
    assert "Martin" not in str(raised.value)


def test_a_diary_is_dated_by_the_evening_in_the_order_that_fits_the_recording(read, tmp_path):
    path = tmp_path / "diary.csv"
    path.write_text("Date,Bed time,Wake time,nap\n3/2/2024,12:30 AM,7 am,\n3/3/2024,11:00,11:30,y")
    assert actigraphy_kind(path) == "diary"
    periods = place(read_entries(path, TableSettings())[0], read(FRENCH)[0], None)
    assert [(p.start_s / 3600, p.end_s / 3600) for p in periods] == [(24.5, 31), (35, 35.5)]


@pytest.mark.parametrize("header", ["onset,duration,label", "subject_id,bed_time,wake_time"])
def test_scorings_and_questionnaires_are_not_actigraphy(tmp_path, header):
    (path := tmp_path / "a.csv").write_text(f"{header}\n1,2,3\n")
    assert actigraphy_kind(path) is None


def test_a_column_that_is_not_recognised_is_reported(read):
    actigram, codes = read(FRENCH.replace("Lumière blanche", "Valkoinen valo"))
    assert (actigram.light_lux, codes) == (None, {"actigraphy_columns_unread"})
    assert read(FRENCH.replace("Lumière blanche", "Lumière rouge"))[1] == set()
    worn = "time,counts,worn\n2024-03-02 10:00,0,0\n2024-03-02 10:01,0,0\n"
    assert read(worn)[1] == {"actigraphy_columns_unread"}


@pytest.mark.parametrize(("cell", "senses_wrist"), [("", False), ("0", True)])
def test_a_blank_off_wrist_column_does_not_vouch_for_the_wrist(read, cell, senses_wrist):
    text = f"time,off_wrist,counts\n2024-03-02 10:00,{cell},0\n2024-03-02 10:01,{cell},0\n"
    assert read(text)[0].senses_wrist is senses_wrist


@pytest.mark.parametrize(("mesaid", "differs"), [(12, False), (1, True), (2, True)])
def test_rows_of_another_subject_than_the_name_are_reported(tmp_path, mesaid, differs):
    (path := tmp_path / "mesa-sleep-0012.csv").write_text(
        f"mesaid,line,linetime,activity,dayofweek\n{mesaid},1,9:00:00,4,1\n{mesaid},2,9:00:30,4,1\n"
    )
    codes = [finding.code for finding in read_actigram(path, TableSettings())[1]]
    assert codes == ["actigraphy_subject_differs"] * differs


def read_as_workbook(path, rows):
    workbook = Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save(path)
    assert actigraphy_kind(path) == "epochs"
    return read_actigram(path, TableSettings())


def test_an_export_saved_as_a_workbook_keeps_its_threshold_and_length(tmp_path):
    rows = list(csv.reader(FRENCH.splitlines()))
    rows.insert(2, ["Number of Data Samples:", 9, "samples"])
    actigram, findings = read_as_workbook(tmp_path / "s.xlsx", rows)
    np.testing.assert_array_equal(actigram.activity, [12, np.nan, 0, 345])
    assert actigram.device_threshold == 20
    assert [finding.code for finding in findings] == ["actigraphy_cut_short"]


def test_days_that_a_spreadsheet_took_for_months_are_refused(tmp_path):
    moments = [datetime(2024, 3, 2, 23, 58) + timedelta(minutes=n) for n in range(4)]
    rows = [("time", "counts"), *((moment, 1) for moment in moments)]
    assert read_as_workbook(tmp_path / "s.xlsx", rows)[0].activity.size == 4
    rows[1:] = [(moment.replace(month=moment.day, day=moment.month), 1) for moment in moments]
    with pytest.raises(InputError, match="line 4: the date moves by 29 days"):
        read_as_workbook(tmp_path / "s.xlsx", rows)


@pytest.mark.parametrize(
    ("nap", "start_h", "n_findings"), [("", 34, 1), ("n", 34, 0), ("y", 10, 0)]
)
def test_a_morning_rest_that_may_be_a_nap_is_reported(read, tmp_path, nap, start_h, n_findings):
    (path := tmp_path / "s.ann.csv").write_text(f"day,rest_start,rest_end,nap\n1,10:00,11:00,{nap}")
    entries, findings = read_entries(path, TableSettings(), marked=True)
    (period,) = place(entries, read(FRENCH)[0], None)
    assert (period.start_s / 3600, len(findings)) == (start_h, n_findings)
