"""The dashboard and the HTTP API."""

from mudline.connectors.web.app import create_app
from mudline.connectors.web.server import listening
from mudline.connectors.web.state import Hooks

__all__ = ["Hooks", "create_app", "listening"]
