"""The template environment of the report and the dashboard."""

import functools
from importlib import resources
from urllib.parse import quote

import jinja2

from mudline.connectors.report import methods, standing, wording

SCRIPTS = ("plotly.js", "page.js")
_FILTERS = (
    wording.activity, wording.age, wording.day, wording.interval, wording.minute, wording.number,
    wording.percent, wording.plural, wording.quantity, wording.readable, wording.whole, wording.words,
    methods.yaml_text, standing.status_of, standing.subject_of,
)  # fmt: skip


@functools.cache
def environment(*packages: str) -> jinja2.Environment:
    """With the report's templates, and those of further packages."""
    loaders = [jinja2.PackageLoader(package) for package in ("mudline.connectors.report", *packages)]
    made = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    made.filters |= {function.__name__: function for function in _FILTERS}
    made.filters |= {"indicator_title": wording.title, "segment": functools.partial(quote, safe="")}
    made.globals |= {"STATUSES": wording.STATUSES, "SUBJECTS": standing.SUBJECTS, "METHODS": methods.METHODS}
    made.globals["SCRIPTS"] = SCRIPTS
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return made


@functools.cache
def asset(name: str) -> str:
    """A style sheet or a script."""
    if name == "plotly.js":
        from plotly.offline import get_plotlyjs

        return str(get_plotlyjs())
    return resources.files("mudline.connectors.report").joinpath("static", name).read_text(encoding="utf-8")
