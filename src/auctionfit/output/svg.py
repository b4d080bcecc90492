"""Draw a chart as SVG. Importing Matplotlib alone takes longer than most fits and their reports.

Lengths are in points. The viewer sets the text, so its widths are estimates.
"""

from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from auctionfit._typing import Floats
from auctionfit.output.cells import printable
from auctionfit.output.chart import BAND_OPACITY, INCHES, Band, Bars, Chart, Line, Mark, Rule
from auctionfit.output.scale import Scale

_WIDTH, _HEIGHT = 72 * INCHES[0], 72 * INCHES[1]
_TOP, _BOTTOM, _RIGHT = 26.0, _HEIGHT - 42, _WIDTH - 16
_FONT, _TITLE_FONT, _LEGEND_FONT, _LEGEND_ROW = 10.0, 12.0, 8.3, 12.3
_MOST_PARTS = 9
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65)}


class _Frame(NamedTuple):
    """The area within the axes."""

    x: Scale
    y: Scale
    left: float

    def across(self, x: ArrayLike) -> Floats:
        return self.left + (_RIGHT - self.left) * self.x.shares(x)

    def down(self, y: ArrayLike) -> Floats:
        return _BOTTOM + (_TOP - _BOTTOM) * self.y.shares(y)

    def pieces(self, x: Floats, *curves: Floats) -> list[Floats]:
        """The runs of points with nothing missing, with a column for x and for each curve."""
        points = np.column_stack([self.across(x), *map(self.down, curves)])
        finite = np.isfinite(points).all(axis=1)
        ends = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)
        return [points[start:stop] for start, stop in ends]

    def outlines(self, mark: Mark) -> list[Floats]:
        """The points of each stroke or area of a mark."""
        match mark:
            case Line():
                return self.pieces(mark.x, mark.y)
            case Band():
                pieces = self.pieces(mark.x, mark.lower, mark.upper)
                return [np.vstack([piece[:, :2], piece[::-1, ::2]]) for piece in pieces]
            case Bars():
                return self.pieces(np.repeat(mark.edges, 2), np.pad(np.repeat(mark.heights, 2), 1))
            case Rule():
                x, y = float(self.across(mark.at)), float(self.down(mark.at))
                upright = mark.axis == "x"
                ends = [[x, _TOP], [x, _BOTTOM]] if upright else [[self.left, y], [_RIGHT, y]]
                return [np.array(ends)] if np.isfinite(ends).all() else []


def _numbers(mark: Mark, axis: str) -> ArrayLike:
    """Those of a mark's numbers that the limits of an axis must take in."""
    match mark:
        case Line():
            drawn = np.isfinite(mark.x) & np.isfinite(mark.y)
            return (mark.x if axis == "x" else mark.y)[drawn]
        case Band():
            return mark.x if axis == "x" else np.append(mark.lower, mark.upper)
        case Bars():
            return mark.edges if axis == "x" else np.append(mark.heights, 0)
        case Rule():
            return [mark.at] * (axis == mark.axis)


def _text_width(texts: list[str], size: float = _FONT) -> float:
    return 0.62 * size * max(map(len, texts), default=0)


def _text(x: float, y: float, text: str, anchor: str, size: float = _FONT, turn: int = 0) -> str:
    return (
        f'<text transform="translate({x:.1f} {y:.1f}) rotate({turn})" text-anchor="{anchor}" '
        f'font-size="{size:g}">{escape(printable(text))}</text>'
    )


def _path(outlines: list[Floats], paint: str) -> str:
    """Points that round to the one before are left out, so a large sample makes no large file."""
    moves = []
    for outline in outlines:
        points = outline.clip(-1e6, 1e6).round(1)
        points = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
        moves.append("M" + " ".join(f"{x:g},{y:g}" for x, y in points.tolist()))
    return f'<path d="{"".join(moves)}" {paint}/>'


def _paint(mark: Mark) -> str:
    if isinstance(mark, Band | Bars):
        opacity = BAND_OPACITY if isinstance(mark, Band) else 1
        return f'fill="{mark.colour}" fill-opacity="{opacity}"'
    dashes = " ".join(f"{mark.width * length:g}" for length in _DASHES[mark.style]) or "none"
    return (
        f'fill="none" stroke="{mark.colour}" stroke-width="{mark.width}" '
        f'stroke-dasharray="{dashes}" stroke-linejoin="round"'
    )


def _x_ticks(frame: _Frame) -> Floats:
    """As many as have room for their labels."""
    for most in range(_MOST_PARTS, 1, -1):
        ticks = frame.x.ticks(most)
        needed = _text_width(list(map(frame.x.axis.tick_label, ticks))) + _FONT / 2
        if (np.abs(np.diff(frame.across(ticks))) >= needed).all():
            break
    return ticks


def _axes(frame: _Frame) -> list[str]:
    """The two lines, with their ticks and labels."""
    x, y, left = frame
    x_ticks, y_ticks = _x_ticks(frame), y.ticks(_MOST_PARTS)
    strokes = f"M{left:.1f},{_TOP}V{_BOTTOM:.1f}H{_RIGHT:.1f}"
    for length, xs, ys in (3.5, x_ticks, y_ticks), (2, x.minor_ticks(), y.minor_ticks()):
        strokes += "".join(f"M{at:.1f},{_BOTTOM:.1f}v{length}" for at in frame.across(xs))
        strokes += "".join(f"M{left:.1f},{at:.1f}h-{length}" for at in frame.down(ys))
    parts = [f'<path d="{strokes}" fill="none" stroke="#000" stroke-width="0.8"/>']
    for tick, at in zip(x_ticks, frame.across(x_ticks), strict=True):
        label = x.axis.tick_label(tick)
        parts.append(
            _text(min(at, _WIDTH - _text_width([label]) / 2), _BOTTOM + 15, label, "middle")
        )
    for tick, at in zip(y_ticks, frame.down(y_ticks), strict=True):
        parts.append(_text(left - 7, at + 3.6, y.axis.tick_label(tick), "end"))
    return [
        *parts,
        _text((left + _RIGHT) / 2, _BOTTOM + 29, x.axis.label, "middle"),
        _text(18, (_TOP + _BOTTOM) / 2, y.axis.label, "middle", turn=-90),
    ]


def _legend(frame: _Frame, marks: list[Mark]) -> list[str]:
    """The labelled lines, in the corner or at the side where they cover least of any line."""
    lines = [mark for mark in marks if isinstance(mark, Line)]
    named = [line for line in lines if line.label]
    if not named:
        return []
    width = 24 + _text_width([line.label for line in named], 0.9 * _LEGEND_FONT)
    size = np.array([width, _LEGEND_ROW * len(named)])
    first = np.array([frame.left, _TOP]) + 7
    room = np.maximum(np.array([_RIGHT, _BOTTOM]) - 7 - size - first, 0)
    corners = first + room * [
        [1, 0],
        [0, 0],
        [0, 1],
        [1, 1],
        [1, 0.5],
        [0, 0.5],
        [0.5, 1],
        [0.5, 0],
    ]
    covered = np.zeros(len(corners))
    for outline in (outline for line in lines for outline in frame.outlines(line)):
        places, steps = np.arange(len(outline)), np.linspace(0, len(outline) - 1, 400)
        points = np.column_stack([np.interp(steps, places, column) for column in outline.T])
        within = (points >= corners[:, None]) & (points <= corners[:, None] + size)
        covered += within.all(axis=2).sum(axis=1)
    (x, top), parts = corners[covered.argmin()], []
    for row, line in enumerate(named):
        y = top + _LEGEND_ROW * (row + 0.5)
        parts.append(_path([np.array([[x, y], [x + 17, y]])], _paint(line)))
        parts.append(_text(x + 24, y + 3, line.label, "start", _LEGEND_FONT))
    return parts


def chart_svg(title: str, chart: Chart) -> bytes:
    """The chart as an image that needs nothing else."""
    x, y = (
        Scale.of(axis, np.concatenate([[], *(_numbers(mark, name) for mark in chart.marks)]))
        for name, axis in (("x", chart.x), ("y", chart.y))
    )
    left = 31 + _text_width(list(map(y.axis.tick_label, y.ticks(_MOST_PARTS))))
    frame = _Frame(x, y, left)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH:g} {_HEIGHT:g}" '
        f'width="{_WIDTH:g}pt" height="{_HEIGHT:g}pt" '
        'font-family="DejaVu Sans, Verdana, sans-serif">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<clipPath id="frame"><path d="M{left:.1f},{_TOP}V{_BOTTOM:g}H{_RIGHT:g}V{_TOP}z"/>',
        '</clipPath><g clip-path="url(#frame)">',
        *(_path(frame.outlines(mark), _paint(mark)) for mark in chart.marks),
        "</g>",
        *_axes(frame),
        *_legend(frame, chart.marks),
        _text(left, _TOP - 6, title, "start", _TITLE_FONT),
        "</svg>",
    ]
    return "\n".join(parts).encode()
