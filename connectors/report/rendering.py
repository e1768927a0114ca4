"""The template environment of the report and the dashboard."""

import functools
import pickle
import zlib
from contextlib import suppress
from importlib import resources
from pathlib import Path
from urllib.parse import quote

import jinja2
from jinja2.bccache import Bucket

from mudline.connectors.report import methods, standing, wording

SCRIPTS = ("plotly.js", "page.js")
_FILTERS = (
    wording.activity, wording.age, wording.day, wording.interval, wording.minute, wording.number,
    wording.percent, wording.plural, wording.quantity, wording.readable, wording.whole, wording.words,
    methods.yaml_text, standing.status_of, standing.subject_of,
)  # fmt: skip


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Kept where Python keeps its own. If that cannot be read or written, they are only compiled again."""

    def __init__(self) -> None:
        source = Path(__file__)
        # Jinja notices a changed template, but not the options below or a new Jinja.
        made_by = f"{jinja2.__version__}-{zlib.crc32(source.read_bytes()):x}"
        super().__init__(str(source.with_name("__pycache__")), f"template-%s-{made_by}.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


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
        bytecode_cache=_CompiledTemplates(),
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
