"""Plotly figures for a page that opens offline, with users' text shown as text."""

import html
import json
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

_CONFIG = {"responsive": True, "displaylogo": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
_DRAW = """
for (const source of document.querySelectorAll("script[data-figure]")) {
  Plotly.newPlot(source.previousElementSibling, JSON.parse(source.textContent));
}"""


def label(text: object) -> str:
    """A user's text for a title, a trace name or a category. Plotly would read its tags as markup."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def figure_html(figure: Mapping[str, Any]) -> Markup:
    """The place and data of one figure, given as `{"data": ..., "layout": ...}` or `Figure.to_dict()`."""
    from plotly.utils import PlotlyJSONEncoder

    data = json.dumps({"config": _CONFIG, **figure}, cls=PlotlyJSONEncoder).replace("<", "\\u003c")
    return Markup(f'<div class="figure"></div><script type="application/json" data-figure>{data}</script>')


def plotly_script() -> Markup:
    """Plotly itself, and the call that draws the figures. It goes once in a page, after the last of them."""
    from plotly.offline import get_plotlyjs

    return Markup(f"<script>{get_plotlyjs()}</script><script>{_DRAW}</script>")
