"""Lights off and on for one night: from the cohort's clock times, or else from annotations."""

from dataclasses import dataclass
from typing import Any

from cohort.findings import Finding

_DAY_S = 86_400
_SAME_START_S = 60


@dataclass(frozen=True)
class Lights:
    """Seconds from the start of the recording."""

    off_s: float | None = None
    on_s: float | None = None
    source: str | None = None


def find_lights(
    clocks_s: dict[str, float | None],
    header_start_s: float | None,
    duration_s: float,
    scorers: list[dict[str, Any]],
    findings: list[Finding],
) -> Lights:
    """`scorers` come in order of preference. All of a night's scorers share its lights."""
    given = _from_clocks(clocks_s, header_start_s, duration_s, findings)
    off_s, on_s = (
        next((scorer[name] for scorer in scorers if scorer[name] is not None), None)
        for name in ("lights_off_s", "lights_on_s")
    )
    marked = off_s is not None or on_s is not None
    lights = Lights(
        off_s if given.off_s is None else given.off_s,
        on_s if given.on_s is None else given.on_s,
        given.source or ("annotations" if marked else None),
    )
    if lights.off_s is not None and lights.on_s is not None and lights.on_s <= lights.off_s:
        message = "Lights on is not after lights off, so neither is used. Check the two times."
        findings.append(Finding("warning", "lights_invalid", message))
        return Lights()
    return lights


def _from_clocks(
    clocks_s: dict[str, float | None],
    header_start_s: float | None,
    duration_s: float,
    findings: list[Finding],
) -> Lights:
    off_s, on_s = clocks_s["lights_off"], clocks_s["lights_on"]
    if off_s is None and on_s is None:
        return Lights()
    start_s = _start_clock_s(clocks_s["recording_start"], header_start_s, findings)
    if start_s is None:
        message = (
            "Lights are given as clock times, but the recording's start is unknown, so they are "
            "not used. Add a recording_start column."
        )
        findings.append(Finding("warning", "lights_unplaced", message))
        return Lights()
    # A clock time stands for many moments, a day apart: take the one nearest the recording.
    earliest_s = min(0.0, (duration_s - _DAY_S) / 2)
    if off_s is not None:
        off_s = (off_s - start_s - earliest_s) % _DAY_S + earliest_s
    if on_s is not None:
        earliest_s = earliest_s if off_s is None or duration_s < _DAY_S else off_s
        on_s = (on_s - start_s - earliest_s) % _DAY_S + earliest_s
    return Lights(off_s, on_s, "covariates")


def _start_clock_s(
    given_s: float | None, header_s: float | None, findings: list[Finding]
) -> float | None:
    """The table's start wins: it is on the same clock as its lights, and headers get blanked."""
    if given_s is None or header_s is None:
        return header_s if given_s is None else given_s
    apart_s = abs((given_s - header_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2)
    if apart_s > _SAME_START_S:
        message = (
            f"The recording's start differs by {apart_s / 60:.1f} min between its header and the "
            "covariates. Lights are placed by the covariates' start."
        )
        findings.append(Finding("warning", "recording_start_differs", message))
    return given_s
