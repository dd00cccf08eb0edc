"""Assemble one offline HTML page from text, tables and plotly figures.

Every string given here is plain text and is shown as such, also inside a figure. In a figure's
labels a newline breaks the line.
"""

import html
import json
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from adcs.files import write_atomically

Tone = Literal["good", "warning", "bad", "neutral"]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#3d4654", "#8c6d31")

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_AXIS = {
    "gridcolor": "#e8ebef",
    "zerolinecolor": "#cfd5dd",
    "linecolor": "#cfd5dd",
    "automargin": True,
    "exponentformat": "power",
    "minexponent": 5,
    "title": {"standoff": 8},
}
_TEMPLATE = {
    "data": {"scatter": [{"line": {"width": 1.4}}]},
    "layout": {
        "colorway": PALETTE,
        "font": {"family": "system-ui, 'Liberation Sans', sans-serif", "color": "#27303c"},
        "height": 380,
        "margin": {"l": 64, "r": 16, "t": 44, "b": 44},
        "title": {"x": 0.0, "xref": "paper", "font": {"size": 14}},
        "annotationdefaults": {"font": {"size": 12}},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    },
}
_VIEW = (
    '<svg viewBox="-330 -255 660 510" role="img"></svg><aside>'
    '<span class="box">■ true</span><span class="estimated">□ estimated</span>'
    '<span class="boresight">— the axis that is aimed</span></aside>'
    '<input type="range" aria-label="Time"><output></output>'
)
# Strings that plotly reads as code, which are the author's and never a user's.
_NOT_LABELS = {"hovertemplate", "texttemplate", "operation", "bdata"}


@dataclass(frozen=True)
class KeyFigure:
    """A tile at the top of the page. A number is rounded, a string is shown as it is."""

    label: str
    value: float | str | None
    unit: str = ""
    note: str = ""
    tone: Tone = "neutral"


class Page:
    """Parts appear in the order in which they are added."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._parts: list[str] = []
        self._contents: list[str] = []
        self._has_plots = self._has_view = False

    def verdict(self, headline: str, tone: Tone = "neutral", reasons: Iterable[str] = ()) -> None:
        self._parts.append(
            f'<div class="verdict {tone}">{_tag("strong", headline)}{_list(reasons)}</div>'
        )

    def key_figures(self, figures: Iterable[KeyFigure]) -> None:
        self._parts.append(f'<dl class="tiles">{"".join(map(_tile, figures))}</dl>')

    def heading(self, text: str) -> None:
        """Start a section, which the list of contents links to."""
        anchor = f"section-{len(self._contents) + 1}"
        self._contents.append(f'<a href="#{anchor}">{html.escape(text)}</a>')
        self._parts.append(f'<h2 id="{anchor}">{html.escape(text)}</h2>')

    def paragraph(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(_list(items))

    def code(self, text: str, folded_under: str = "") -> None:
        """A command or a file. With `folded_under`, it opens from a line with that label."""
        block = _tag("pre", text)
        if folded_under:
            block = f"<details>{_tag('summary', folded_under)}{block}</details>"
        self._parts.append(block)

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        caption: str = "",
        tones: Sequence[Tone] = (),
    ) -> None:
        """Numbers are rounded and None is a dash. `tones` marks rows, in their order."""
        texts = [[format_value(cell) for cell in row] for row in rows]
        numeric = [
            all(re.match(r"[-+−<>]? ?\d[^:a-zA-Z]*(e[-+]\d+| \S+)?$|—|∞", cell) for cell in column)
            for column in zip(*texts, strict=True)
        ] or [False] * len(header)

        def cells(tag: str, row: Sequence[str]) -> str:
            return "".join(
                f"<{tag}{' class=number' * is_number}>{html.escape(text)}</{tag}>"
                for text, is_number in zip(row, numeric, strict=True)
            )

        body = "".join(
            f'<tr class="{tones[index] if tones else "neutral"}">{cells("td", row)}</tr>'
            for index, row in enumerate(texts)
        )
        self._parts.append(
            f'<figure><div class="table"><table><thead><tr>{cells("th", header)}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>{_tag('figcaption', caption)}</figure>"
        )

    def plot(
        self, figure: go.Figure | Mapping[str, Any], caption: str = "", link: str = ""
    ) -> None:
        """Plots that have the same `link` zoom together along x."""
        content = figure.to_plotly_json() if isinstance(figure, go.Figure) else figure
        layout = {**content.get("layout", {}), "template": _TEMPLATE}
        as_text = _labels_as_text({"data": content["data"], "layout": layout})
        # With no "<" left in it, nothing in the JSON can close its script element.
        encoded = to_json_plotly(as_text, engine="json").replace("<", "\\u003c")
        self._has_plots = True
        self._parts.append(
            f'<figure><div class="plot" data-link="{html.escape(link)}"></div>'
            f'<script type="application/json">{encoded}</script>'
            f"{_tag('figcaption', caption)}</figure>"
        )

    def attitude_view(self, scene: Mapping[str, Any], caption: str = "") -> None:
        """`scene` is what attitude_view.js draws."""
        encoded = html.escape(json.dumps(scene, separators=(",", ":"), ensure_ascii=False))
        self._has_view = True
        self._parts.append(
            f'<figure><div class="attitude" data-scene="{encoded}">{_VIEW}</div>'
            f"{_tag('figcaption', caption)}</figure>"
        )

    def html(self) -> str:
        assets = resources.files(__package__)
        style = (assets / "page.css").read_text("utf-8")
        scripts = (get_plotlyjs(), (assets / "page.js").read_text("utf-8")) * self._has_plots
        scripts += ((assets / "attitude_view.js").read_text("utf-8"),) * self._has_view
        contents = f"<nav>{''.join(self._contents)}</nav>" if len(self._contents) > 2 else ""
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                '<meta name="generator" content="adcs-runtime"><link rel="icon" href="data:,">',
                f"{_tag('title', self._title)}<style>{style}</style></head><body>",
                f"<header>{_tag('h1', self._title)}{_tag('p', self._subtitle)}</header>",
                f"{contents}<main>",
                *self._parts,
                "</main><footer>Made by adcs-runtime. This file needs no network.</footer>",
                *(f"<script>{script}</script>" for script in scripts),
                "</body></html>",
            ]
        )

    def write(self, path: Path) -> None:
        # A file name that is not UTF-8 reaches here as lone surrogates.
        write_atomically(path, self.html().encode("utf-8", "replace"))


def format_value(value: object) -> str:
    """Counts in full, measurements to three figures, a dash for what is missing."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        number = float(value)
        if not math.isfinite(number):
            return "—" if math.isnan(number) else "∞" if number > 0 else "-∞"
        return f"{number:,.0f}" if 99.95 <= abs(number) < 1e9 else f"{number:.3g}"
    return "—" if value is None else str(value)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>" if text else ""


def _tile(figure: KeyFigure) -> str:
    unit = "" if figure.value is None else figure.unit
    value = html.escape(format_value(figure.value)) + (unit if unit == "°" else _tag("span", unit))
    return (
        f'<div class="tile {figure.tone}">{_tag("dt", figure.label)}<dd>{value}</dd>'
        f"{_tag('small', figure.note)}</div>"
    )


def _list(items: Iterable[str]) -> str:
    listed = "".join(_tag("li", item) for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def _labels_as_text(value: Any) -> Any:
    """Escape every string, because plotly draws tags such as <a> and <b> in any label."""
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("\n", "<br>")
    if isinstance(value, Mapping):
        return {k: v if k in _NOT_LABELS else _labels_as_text(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_labels_as_text(item) for item in value]
    if hasattr(value, "dtype") and value.dtype.kind in "OU":
        return _labels_as_text(value.tolist())
    return value
