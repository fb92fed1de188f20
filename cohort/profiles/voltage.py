"""Spellings of voltage units."""

import re

# Letter case says nothing: old recorders write MV, and nobody records in megavolts.
# casefold() turns the micro sign into the Greek mu.
_MICROVOLTS_BY_PREFIX = {
    **dict.fromkeys(("n", "nano"), 1e-3),
    **dict.fromkeys(("u", "μ", "micro", "mikro", "mc"), 1.0),
    **dict.fromkeys(("m", "milli"), 1e3),
    "": 1e6,
}
_VOLTAGE = re.compile(
    r"(?:(?P<factor>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?)\s*)?"
    rf"(?P<prefix>{'|'.join(_MICROVOLTS_BY_PREFIX)})[ -]?v(?:olts?)?"
)


def parse_microvolts(text: str, *, allow_factor: bool = True) -> float | None:
    """The microvolts in `mV` or `100 uV`, or None for anything that is not plainly a voltage."""
    match = _VOLTAGE.fullmatch(text.strip(" \t\0").casefold())
    if match is None or (match["factor"] and not allow_factor):
        return None
    return float(match["factor"] or 1) * _MICROVOLTS_BY_PREFIX[match["prefix"]] or None
