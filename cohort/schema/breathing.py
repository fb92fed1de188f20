"""The features that decided a detected apnea or hypopnea, as columns of `events`."""

from cohort.schema.columns import Column, number


def _of_half(half: str, beside: str) -> tuple[Column, ...]:
    return (
        number(
            f"fot_median_{half}",
            f"Median impedance in the quietest 5 s of the event's {half} half. In the FOT "
            "channel's unit, or the mask pressure's over the flow's.",
        ),
        number(f"fot_median_ratio_{half}", f"That median, over the same {beside} the event."),
        number(
            f"fot_deviation_ratio_{half}",
            f"The impedance's standard deviation in those 5 s, over the same {beside} the event.",
        ),
    )


BREATHING_FEATURES: tuple[Column, ...] = (
    number("amplitude_ratio", "A detected apnea's or hypopnea's median amplitude, over baseline."),
    number(
        "halved_s",
        "The longest time in an AASM hypopnea for which its amplitude is down by 50 % or more.",
        "s",
    ),
    number(
        "deviation_ratio",
        "Steltner's least standard deviation of pressure or flow over 10 s, over the baseline's.",
    ),
    *_of_half("first", "before"),
    *_of_half("second", "after"),
    number("cardiogenic_s", "Time in which the impedance oscillates with the heart.", "s"),
    number(
        "effort_ratio_first",
        "Least amplitude over baseline in an AASM apnea's first half, of the more active belt.",
    ),
    number("effort_ratio", "The same, as the median of the whole apnea."),
    number("effort_ratio_last", "The same, in the apnea's last breath."),
)
