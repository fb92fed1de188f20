"""Settle the order of day and month from a whole column, or ask."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from pathlib import Path

from cohort.errors import InputError
from cohort.formats.values import DATE_ORDERS, DateOrder, date_readings, orders_that_fit


def settle_dates(
    texts: Sequence[str],
    path: Path,
    setting: DateOrder | None,
    is_plausible: Callable[[list[date]], bool],
    likely_orders: Collection[DateOrder] = DATE_ORDERS,
) -> dict[str, date]:
    """Each distinct text as a date, under the one order that makes sense of them all."""
    readings = {text: date_readings(text) for text in dict.fromkeys(texts)}
    if unread := [text for text, found in readings.items() if not found]:
        raise InputError(
            f"{path}: {unread[0][:40]!r} is not a date. Write it as 2024-01-31.", "bad_date"
        )
    possible = {
        order: [found[order] for found in readings.values()]
        for order in orders_that_fit(readings.values())
    }
    if not possible:
        raise InputError(
            f"{path} mixes orders of day and month in its dates. Write them as 2024-01-31.",
            "bad_date",
        )
    possible = {order: days for order, days in possible.items() if is_plausible(days)} or possible
    possible = {
        order: days for order, days in possible.items() if order in likely_orders
    } or possible
    if len({tuple(days) for days in possible.values()}) == 1:
        return dict(zip(readings, next(iter(possible.values())), strict=True))
    if setting in possible:
        return dict(zip(readings, possible[setting], strict=True))
    choices = " or ".join(f"--set tables.date_order={order}" for order in possible)
    raise InputError(
        f"{path} does not show the order of day and month in dates such as {texts[0]!r}. "
        f"Say which with {choices}.",
        "ambiguous_date",
    )
