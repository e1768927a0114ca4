"""Hand what the DAUs delivered to ingest, and delete it when its time is up."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mudline.config.errors import StoreError
from mudline.config.farm import Farm
from mudline.connectors.archive import ArchiveFile, look_at
from mudline.connectors.raw import prune_raw, raw_files, seal
from mudline.connectors.store.rebuild import unsettled_days
from mudline.connectors.store.sources import Ledger, Site
from mudline.flows.ingestion import Found
from mudline.pipeline.recording import Note


def collect_live_files(farm_dir: Path, farm: Farm) -> Found:
    """Seal every spool, and list each turbine's raw files for `ingest_found`, which reads the new ones."""
    farm_dir, notes = farm_dir.resolve(), []
    for turbine in farm.turbines:
        try:
            seal(farm_dir, turbine.id)
        except StoreError as error:
            notes.append(Note("spool", str(error), data_lost=True))
    return Found({turbine.id: _listed(farm_dir, turbine.id) for turbine in farm.turbines}, notes=notes)


def apply_retention(farm_dir: Path, farm: Farm) -> list[Path]:
    """Delete, and return, the raw files past `server.raw_retention_days` that ingest has no more need of."""
    deleted: list[Path] = []
    if farm.server.raw_retention_days is None:
        return deleted
    for turbine in farm.turbines:
        site = Site(farm_dir.resolve(), farm, turbine)
        # A window that waits to be joined or recomputed will read its files again.
        if farm.sensors_of(turbine) and not unsettled_days(site, False):
            deleted += prune_raw(site.farm_dir, turbine.id, farm.server, _ingest_test(site))
    return deleted


def _listed(farm_dir: Path, turbine_id: str) -> list[ArchiveFile]:
    files = []
    for path in raw_files(farm_dir, turbine_id):
        with suppress(FileNotFoundError):  # retention may run beside us
            files.append(look_at(str(path)))
    return files


def _ingest_test(site: Site) -> Callable[[Path], bool]:
    """Whether a file, as it is now, was read to its end with nothing set aside."""
    files = _listed(site.farm_dir, site.turbine.id)
    with site.store().opened() as store:
        ledger = Ledger(store.ledger())
    read = set(files) - set(ledger.unread(site, files))
    sources = {source.path: source for source in ledger.at_paths([file.path for file in read])}
    flawed = {source.id for source in ledger.with_ids({s.id for s in sources.values()}) if source.data_lost}
    whole = {file for file in read if sources[file.path].id not in flawed}
    return lambda path: look_at(str(path)) in whole
