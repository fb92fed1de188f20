"""The cohort's CSV: one row a person, under MESA's column names."""

import csv
from collections.abc import Mapping
from pathlib import Path

from cohort.simulate.chance import Streams
from cohort.simulate.hypnogram import EPOCH_S
from cohort.simulate.night import Night
from cohort.simulate.person import Person
from cohort.simulate.quality import quality_form
from cohort.simulate.questionnaire import draw_answers
from cohort.simulate.scorers import Scoring
from cohort.simulate.variables import derived_values

Row = Mapping[str, str | float | None]


def person_row(person: Person, streams: Streams) -> Row:
    """The row of someone who has no night."""
    return {
        "mesaid": person.mesaid,
        "examnumber": 5,
        "sleepage5c": person.age_years,
        "gender1": int(person.male),
        "race1c": person.race,
        "site5c": person.site,
        "bmi5c": person.bmi,
        "havepsg5": 0,
        **draw_answers(streams.of("questionnaire"), person),
    }


def night_row(night: Night, manual: Scoring, streams: Streams) -> Row:
    return {
        **person_row(night.person, streams),
        "havepsg5": 1,
        "ststartp5": night.clock(0),
        "stloutp5": night.clock(night.hypnogram.lights_off_epoch * EPOCH_S),
        "stlonp5": night.clock(night.hypnogram.lights_on_epoch * EPOCH_S),
        **quality_form(streams.of("quality form"), night, manual.stages),
        **derived_values(night, manual),
    }


def write_dataset(path: Path, rows: list[Row]) -> None:
    """The first row is a night's, and so has every column."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
