"""The report page's pictures, as SVG."""

import math
from collections.abc import Mapping, Sequence
from html import escape

from ..support.arrays import Array

_COLOURS = ("#0072b2", "#d55e00")
_SIDE, _LEFT, _TOP = 220, 34, 8


def _figure(caption: str, width: int, height: int, content: str) -> str:
    picture = f'<svg width="{width}" height="{height}" role="img">{content}</svg>'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{picture}</figure>"


def bars(caption: str, counts: Sequence[int], first: str, last: str) -> str:
    """On a logarithmic scale, so that small bars show beside large ones."""
    width, top = 320 / len(counts), math.log1p(max(counts)) or 1.0
    shapes = "".join(
        f'<rect x="{at * width:.1f}" y="{114 - height:.1f}" width="{0.9 * width:.1f}" height="{height:.1f}">'
        f"<title>{count:,}</title></rect>"
        for at, count in enumerate(counts)
        for height in [100 * math.log1p(count) / top]
    )
    labels = f'<text y="128">{first}</text><text x="320" y="128" text-anchor="end">{last}</text>'
    return _figure(caption, 320, 132, f'<text y="10">highest {max(counts):,}, log scale</text>{shapes}{labels}')


def curves(caption: str, across: str, up: str, lines: Mapping[str, Array], has_diagonal: bool = False) -> str:
    """Lines through points of the unit square. A line of few points has them marked."""
    right, bottom = _LEFT + _SIDE, _TOP + _SIDE
    frame = f"M{_LEFT} {_TOP}V{bottom}H{right}" + f"M{_LEFT} {bottom}L{right} {_TOP}" * has_diagonal
    parts = [
        f'<path d="{frame}" fill="none" stroke="#afb8c1"/>',
        f'<g text-anchor="middle"><text x="{_LEFT - 8}" y="{bottom + 12}">0</text>',
        f'<text x="{_LEFT - 8}" y="{_TOP + 4}">1</text><text x="{right}" y="{bottom + 14}">1</text>',
        f'<text x="{_LEFT + _SIDE / 2}" y="{bottom + 14}">{across}</text>',
        f'<text transform="translate({_LEFT - 8} {_TOP + _SIDE / 2}) rotate(-90)">{up}</text></g>',
    ]
    for at, ((name, (xs, ys)), colour) in enumerate(zip(lines.items(), _COLOURS)):
        points = list(zip((_LEFT + _SIDE * xs).round(1).tolist(), (bottom - _SIDE * ys).round(1).tolist()))
        path = " ".join(f"{x},{y}" for x, y in points)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.5"/>')
        parts += [f'<circle cx="{x}" cy="{y}" r="2.5" fill="{colour}"/>' for x, y in points if len(points) <= 20]
        parts.append(f'<text x="{_LEFT + 80 * at}" y="{bottom + 30}" style="fill: {colour}">{name}</text>')
    return _figure(caption, right + 10, bottom + 36, "".join(parts))
