"""Render a page, with what every page says of the farm's state."""

import time
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse

from mudline.connectors.report.rendering import environment
from mudline.connectors.web.api import update_error
from mudline.connectors.web.state import FarmState

_OLD_AFTER_S = 86_400


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """`values` may hold the `assessed` that they were read from; else the page names the newest."""
    state: FarmState = request.app.state.farm
    updating = state.reassessment.running
    assessed = values.pop("assessed", None) or state.assessed_if_any()
    age_s = time.time() - assessed.tables.as_of.timestamp() if assessed else 0.0
    outdated = None
    if assessed and assessed.settings_changed:
        outdated = "farm.yaml has changed since this assessment."
    elif assessed and assessed.written_s < state.findings_changed_s() <= time.time():
        outdated = "The findings have changed since this assessment."
    elif assessed and age_s > _OLD_AFTER_S:
        outdated = f"This is the farm as of {assessed.tables.as_of:%Y-%m-%d}, not as of today."
    html = (
        environment("mudline.connectors.web")
        .get_template(template)
        .render(
            farm=state.farm(),
            assessed=assessed,
            visitor=request.state.visitor,
            path=request.url.path,
            query=request.query_params,
            updating=updating,
            update_error=update_error(state),
            settings_error=state.settings_error,
            outdated=outdated,
            dashboard=True,
            **values,
        )
    )
    return HTMLResponse(html, status)
