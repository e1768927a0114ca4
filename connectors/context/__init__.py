"""SCADA and metocean tables, joined to the 10-minute windows and kept under `store/context/`."""

from mudline.connectors.context.ingest import ingest_context, is_context
from mudline.connectors.context.stored import load_context, load_metocean

__all__ = ["ingest_context", "is_context", "load_context", "load_metocean"]
