"""The per-signal part of an EDF header: labels, units and scales, and what is odd about them."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cohort.findings import Finding, Severity
from cohort.formats import edf_fields as fields
from cohort.formats.recording import Signal

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = (b"edf annotations", b"bdf annotations")
# Beyond these a scale overflows or vanishes in float32, and no instrument has one.
_SMALLEST_GAIN, _LARGEST_VALUE = 1e-30, 1e30


class SignalFields(NamedTuple):
    """One signal's header fields as the file has them."""

    label: bytes
    transducer: bytes
    unit: bytes
    physical_min: bytes
    physical_max: bytes
    digital_min: bytes
    digital_max: bytes
    prefilter: bytes
    samples_per_record: bytes
    reserved: bytes

    @property
    def name(self) -> str:
        return fields.text(fields.trimmed(self.label))

    @property
    def holds_annotations(self) -> bool:
        return is_annotation_label(self.label)

    @property
    def digital_limits(self) -> tuple[float, float] | None:
        return _distinct_pair(self.digital_min, self.digital_max)

    @property
    def scale(self) -> tuple[float, float] | None:
        """Gain and offset. Limits in reverse order give a negative gain: they are never swapped."""
        digital = self.digital_limits
        physical = _distinct_pair(self.physical_min, self.physical_max)
        if digital is None or physical is None:
            return None
        gain = (physical[1] - physical[0]) / (digital[1] - digital[0])
        offset = physical[0] - gain * digital[0]
        return (gain, offset) if is_usable_scale(gain, offset) else None


def is_usable_scale(gain: float, offset: float) -> bool:
    return abs(gain) > _SMALLEST_GAIN and abs(gain) * 2**23 + abs(offset) < _LARGEST_VALUE


def is_annotation_label(label: bytes) -> bool:
    return fields.trimmed(label).lower().replace(b"_", b" ") in _ANNOTATION_LABELS


def split_signal_fields(block: bytes, n_signals: int) -> list[SignalFields]:
    """The header holds every label, then every transducer, and so on."""
    columns, start = [], 0
    for width in _FIELD_WIDTHS:
        stop = start + width * n_signals
        columns.append([block[at : at + width] for at in range(start, stop, width)])
        start = stop
    return [SignalFields(*row) for row in zip(*columns, strict=True)]


def describe_signal(
    index: int, raw: SignalFields, samples_per_record: int, rate_hz: float, sample_bytes: int
) -> Signal:
    """The signal with `n_samples` still 0: only reading the records settles that."""
    gain, offset = raw.scale or (None, None)
    digital_min, digital_max = _reachable_limits(raw, sample_bytes) or (None, None)
    return Signal(
        index=index,
        label=raw.name,
        unit=fields.unit(fields.trimmed(raw.unit)),
        prefilter=fields.text(fields.trimmed(raw.prefilter)),
        rate_hz=rate_hz,
        samples_per_record=samples_per_record,
        n_samples=0,
        digital_min=digital_min,
        digital_max=digital_max,
        gain=gain,
        offset=offset,
    )


def signal_findings(signals: Sequence[SignalFields], sample_bytes: int) -> list[Finding]:
    """One finding for each kind of oddity, naming the channels that have it."""
    label_counts = Counter(raw.name for raw in signals)
    rules: list[tuple[Severity, str, Callable[[SignalFields], bool], str]] = [
        (
            "warning",
            "no_scale",
            lambda raw: raw.scale is None,
            "the header's minimum and maximum are equal or not usable numbers, so the samples "
            "are stored but have no physical values",
        ),
        (
            "info",
            "negative_gain",
            lambda raw: (scale := raw.scale) is not None and scale[0] < 0,
            "the header's minimum is above its maximum, and that negative gain is applied",
        ),
        (
            "warning",
            "digital_range_too_wide",
            lambda raw: _is_too_wide(raw, sample_bytes),
            f"the header's digital range does not fit in {8 * sample_bytes} bits. Its scale is "
            "applied as written, but the largest values were clipped or wrapped on export",
        ),
        (
            "warning",
            "decimal_comma",
            lambda raw: b"," in b"".join(raw[3:7]) and raw.scale is not None,
            "a comma in the header's minimum or maximum is read as a decimal point",
        ),
        (
            "info",
            "text_not_utf8",
            _has_other_encoding,
            "header text is not UTF-8, and is read as Latin-1",
        ),
        (
            "info",
            "duplicate_label",
            lambda raw: label_counts[raw.name] > 1,
            "channels share a label, and are told apart by position",
        ),
    ]
    return [
        Finding(severity, code, f"{fields.named(labels)}: {message}.")
        for severity, code, applies, message in rules
        if (labels := [raw.name for raw in signals if applies(raw)])
    ]


def _distinct_pair(first_field: bytes, second_field: bytes) -> tuple[float, float] | None:
    first, second = fields.number(first_field), fields.number(second_field)
    return None if first is None or second is None or first == second else (first, second)


def _reachable_limits(raw: SignalFields, sample_bytes: int) -> tuple[float, float] | None:
    """The lowest and highest values that a sample can take, which is where it clips."""
    if (limits := raw.digital_limits) is None:
        return None
    bound = 2.0 ** (8 * sample_bytes - 1)
    low, high = (min(max(limit, -bound), bound - 1) for limit in sorted(limits))
    return low, high


def _is_too_wide(raw: SignalFields, sample_bytes: int) -> bool:
    limits, bound = raw.digital_limits, 2 ** (8 * sample_bytes - 1)
    return limits is not None and (min(limits) < -bound or max(limits) >= bound)


def _has_other_encoding(raw: SignalFields) -> bool:
    texts = (raw.label, raw.unit, raw.prefilter)
    return not all(fields.is_utf8(fields.trimmed(field)) for field in texts)
