"""The ROC curves as an SVG."""

from html import escape
from textwrap import wrap

import polars as pl

_LEFT, _TOP, _SIDE, _LINE = 60, 20, 360, 18
# Okabe and Ito's, which stay apart for the colour-blind.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def roc_svg(curves: pl.DataFrame, notice: str) -> str:
    parts, y = _axes(), _TOP + _SIDE + 50
    groups = curves.group_by("subgroup", "rule", maintain_order=True)
    for index, ((subgroup, rule), curve) in enumerate(groups):
        colour = _COLOURS[index % len(_COLOURS)]
        points = " ".join(
            f"{_LEFT + (1 - specificity) * _SIDE:.1f},{_TOP + (1 - sensitivity) * _SIDE:.1f}"
            for sensitivity, specificity in curve.select("sensitivity", "specificity").rows()
        )
        parts.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        )
        name = f"{subgroup or 'All nights'}, held out{'' if rule == 'positive' else ', with HLA'}"
        y += _LINE
        parts.append(_text(_LEFT, y, name, f'fill="{colour}"'))
    for line in wrap(notice, 55):
        y += _LINE
        parts.append(_text(_LEFT, y + 8, line))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_LEFT + _SIDE + 20}" height="{y + 24}" '
        'font-family="sans-serif" font-size="13">\n'
        '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )


def _axes() -> list[str]:
    bottom, middle = _TOP + _SIDE, 'text-anchor="middle"'
    parts = [
        f'<path d="M{_LEFT} {bottom}V{_TOP}h{_SIDE}V{bottom}H{_LEFT}l{_SIDE} -{_SIDE}" '
        'fill="none" stroke="#bbb"/>',
        _text(_LEFT + _SIDE / 2, bottom + 40, "1 − specificity", middle),
        _text(-_TOP - _SIDE / 2, 18, "Sensitivity", f'{middle} transform="rotate(-90)"'),
    ]
    for tick in (0, 0.2, 0.4, 0.6, 0.8, 1):
        parts.append(_text(_LEFT + tick * _SIDE, bottom + 18, str(tick), middle))
        parts.append(_text(_LEFT - 8, bottom - tick * _SIDE + 4, str(tick), 'text-anchor="end"'))
    return parts


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" {attributes}>{escape(words)}</text>'
