"""When the lights first went off, and last came on."""

from collections.abc import Sequence

import numpy as np

from cohort.findings import Finding
from cohort.kernels.hypnogram import EPOCH_S, UNSCORED
from cohort.pipeline.scoring.sources import Source

# A lights mark that is longer than this spans the dark or the light, and its end is a switch too.
_MAX_MARKER_S = 60.0


def night_lights(
    sources: Sequence[Source], embedded: Source, stages: np.ndarray | None, findings: list[Finding]
) -> tuple[float | None, float | None]:
    switches = {source.name: _switches_s(source) for source in sources}
    own_offs_s, own_ons_s = _switches_s(embedded)
    _report_differences(switches, findings)
    offs_s = [time_s for offs_s, _ in switches.values() for time_s in offs_s] or own_offs_s
    ons_s = [time_s for _, ons_s in switches.values() for time_s in ons_s] or own_ons_s
    off_s, on_s = min(offs_s, default=None), max(ons_s, default=None)
    if on_s is not None and (fault := _why_not_morning(on_s, offs_s, stages)):
        message = f"The last lights on, at {on_s:g} s, is not used, as {fault}."
        findings.append(Finding("warning", "lights_out_of_order", message))
        on_s = None
    if off_s is not None and _is_mid_night(off_s, ons_s, stages):
        message = (
            f"The first lights off, at {off_s:g} s, is not used, as it follows both sleep and a "
            "lights on. The evening's lights off is missing."
        )
        findings.append(Finding("warning", "lights_out_of_order", message))
        off_s = None
    return off_s, on_s


def _switches_s(source: Source) -> tuple[list[float], list[float]]:
    """The times at which the lights go off, and those at which they come on."""
    offs_s = [float(mark.onset_s) for mark in source.lights_off]
    ons_s = [float(mark.onset_s) for mark in source.lights_on]
    scored_s = [mark.onset_s for mark in source.stages if mark.code != UNSCORED]
    first_s, last_s = min(scored_s, default=np.inf), max(scored_s, default=np.inf)

    dark = [mark for mark in source.lights_off if (mark.duration_s or 0) > _MAX_MARKER_S]
    ons_s += [mark.onset_s + (mark.duration_s or 0) for mark in dark]
    for mark in source.lights_on:
        end_s = mark.onset_s + (mark.duration_s or 0)
        if end_s - mark.onset_s > _MAX_MARKER_S and end_s < source.end_s and end_s <= last_s:
            offs_s.append(end_s)

    # Lit epochs tell only of the two ends of the scoring: between them, they are unscored.
    if scored_s and (before := [mark for mark in source.lit_epochs if mark.onset_s < first_s]):
        last_lit = max(before, key=lambda mark: mark.onset_s)
        following_s = (mark.onset_s for mark in source.stages if mark.onset_s > last_lit.onset_s)
        lit_s = last_lit.duration_s
        offs_s.append(last_lit.onset_s + lit_s if lit_s else min(following_s))
    if after := [mark.onset_s for mark in source.lit_epochs if mark.onset_s > last_s]:
        ons_s.append(min(after))
    return offs_s, ons_s


def _why_not_morning(on_s: float, offs_s: list[float], stages: np.ndarray | None) -> str | None:
    if stages is None or not (asleep := np.flatnonzero(stages > 0)).size:
        is_early = bool(offs_s) and on_s <= min(offs_s)
        return f"the lights first go off after it, at {min(offs_s):g} s" if is_early else None
    if on_s <= asleep[0] * EPOCH_S:
        return "all sleep comes after it"
    if offs_s and on_s <= max(offs_s) < (asleep[-1] + 1) * EPOCH_S:
        return f"the lights go off again at {max(offs_s):g} s, and sleep follows"
    return None


def _is_mid_night(off_s: float, ons_s: list[float], stages: np.ndarray | None) -> bool:
    if stages is None or not (asleep := np.flatnonzero(stages > 0)).size:
        return False
    return any(asleep[0] * EPOCH_S < on_s <= off_s for on_s in ons_s)


def _report_differences(
    switches: dict[str, tuple[list[float], list[float]]], findings: list[Finding]
) -> None:
    firsts = {name: min(offs_s) for name, (offs_s, _) in switches.items() if offs_s}
    lasts = {name: max(ons_s) for name, (_, ons_s) in switches.items() if ons_s}
    for switch, times_s, used in (("off", firsts, "earliest"), ("on", lasts, "latest")):
        if times_s and max(times_s.values()) - min(times_s.values()) > 1:
            listed = ", ".join(f"{time_s:g} s in {name}" for name, time_s in times_s.items())
            message = f"The files differ on lights {switch}: {listed}. The {used} is used."
            findings.append(Finding("warning", "lights_differ", message))
