"""Everything that is true of one night, before any signal is made or any scorer sees it."""

from dataclasses import dataclass

from numpy.random import Generator

from cohort.simulate.arousals import draw_arousals
from cohort.simulate.breathing import draw_respiratory_events, with_origins
from cohort.simulate.chance import Floats, Integers, Mask, Streams
from cohort.simulate.events import Event, in_order, of_type, seconds_in
from cohort.simulate.hypnogram import EPOCH_S, Hypnogram, draw_hypnogram
from cohort.simulate.legs import draw_leg_movements
from cohort.simulate.montage import EEG_LABELS
from cohort.simulate.narcolepsy import with_narcolepsy
from cohort.simulate.oximetry import draw_dropouts, draw_oximetry
from cohort.simulate.person import Person, draw_person
from cohort.simulate.position import draw_positions
from cohort.simulate.spoiling import CLEAN_NIGHT, Spoiled, draw_slips, draw_spoiled, spoiled_seconds
from cohort.simulate.transients import draw_transients

_DAY_S = 24 * 3600


@dataclass(frozen=True)
class Night:
    person: Person
    start_clock_s: int  # After the midnight before.
    hypnogram: Hypnogram
    positions: Integers
    events: list[Event]
    spo2_percent: Floats
    spoiled: list[Spoiled]

    @property
    def night_id(self) -> str:
        return f"mesa-sleep-{self.person.mesaid:04d}"

    @property
    def duration_s(self) -> int:
        return self.hypnogram.duration_s

    @property
    def sleep_wake_only(self) -> bool:
        """Whether every EEG is too poor to tell the stages apart."""
        return all(self.unusable(label).mean() > 0.4 for label in EEG_LABELS)

    def unusable(self, label: str) -> Mask:
        """By second, whether a channel is spoiled or, for `SpO2`, has dropped out."""
        unusable = spoiled_seconds(self.spoiled, label, self.duration_s)
        if label == "SpO2":
            unusable |= seconds_in(of_type(self.events, "spo2_artifact"), self.duration_s)
        return unusable

    def clock(self, time_s: int, separator: str = ":") -> str:
        minutes, second = divmod((self.start_clock_s + time_s) % _DAY_S, 60)
        return separator.join(f"{part:02d}" for part in (*divmod(minutes, 60), second))


def draw_night(streams: Streams, hours: float, *, narcolepsy: bool = False) -> Night:
    person = draw_person(streams.of("person"), streams.mesaid)
    hypnogram = draw_hypnogram(streams.of("hypnogram"), person, hours)
    if narcolepsy:
        hypnogram = with_narcolepsy(streams.of("narcolepsy"), hypnogram)
    positions = draw_positions(streams.of("position"), hypnogram)
    respiratory = draw_respiratory_events(streams.of("apneas"), person, hypnogram, positions)
    respiratory = with_origins(streams.of("origins"), person, respiratory)
    oximetry = draw_oximetry(streams.of("oximetry"), person, hypnogram, respiratory)
    movements = draw_leg_movements(streams.of("leg movements"), person, hypnogram)
    arousals = draw_arousals(streams.of("arousals"), person, hypnogram, respiratory + movements)
    events = respiratory + oximetry.desaturations + movements + arousals
    events += draw_transients(streams.of("transients"), person, hypnogram, arousals)
    if person.mesaid != CLEAN_NIGHT:
        events += draw_dropouts(streams.of("dropouts"), hypnogram)
    spoiled = draw_spoiled(streams.of("spoiled"), person.mesaid, hypnogram)
    spoiled += draw_slips(streams.of("slips"), person.mesaid, hypnogram.duration_s, spoiled)
    return Night(
        person=person,
        start_clock_s=_draw_start_clock_s(streams.of("clock"), person, hypnogram),
        hypnogram=hypnogram,
        positions=positions,
        events=in_order(events),
        spo2_percent=oximetry.spo2_percent,
        spoiled=spoiled,
    )


def _draw_start_clock_s(random: Generator, person: Person, hypnogram: Hypnogram) -> int:
    """Always in the evening. Every fourth person turns the lights off after midnight."""
    until_lights_off_s = hypnogram.lights_off_epoch * EPOCH_S
    if person.mesaid % 4 == 2:
        return _DAY_S - round(until_lights_off_s * random.uniform(0.2, 0.9))
    return round(3600 * random.uniform(21.5, 23.8)) - until_lights_off_s
