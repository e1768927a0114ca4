"""Check a farm's store."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from mudline.config.errors import StoreError
from mudline.config.farm import Turbine
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.layout import FORMAT_VERSION, store_folder
from mudline.connectors.store.sources import Site
from mudline.connectors.store.verification import TurbineCheck, check_turbine


@dataclass(frozen=True)
class Verification:
    ok: bool
    format_version: int
    turbines: list[TurbineCheck]
    problems: list[str]


def verify(farm_dir: Path | str) -> Verification:
    """Read the whole store and check it. Nothing is changed."""
    farm_dir = Path(farm_dir)
    farm, folder = load_farm(farm_dir), store_folder(farm_dir)
    if not folder.is_dir():
        raise StoreError(f"{farm_dir} has no store yet. Run `mudline backfill` on it first.")
    listed = {turbine.id: turbine for turbine in farm.turbines}
    stored = sorted(unquote(path.name) for path in folder.glob("turbines/*") if path.is_dir())
    # A turbine that has left the settings still has its features here.
    turbines = [listed.get(name) or Turbine(id=name, design=farm.turbines[0].design) for name in stored]
    checks = [check_turbine(Site(farm_dir, farm, turbine)) for turbine in turbines]
    problems = [problem for check in checks for problem in check.problems]
    own = {"parts", "kept", "ledger"}
    for path in sorted(folder.rglob("*.parquet")):
        if own.isdisjoint(path.relative_to(folder).parts[2:3]):
            try:
                pq.ParquetFile(path, page_checksum_verification=True).scan_contents()
            except (OSError, pa.ArrowException) as error:
                problems.append(f"{path} is damaged ({error}). Restore it, or delete it and backfill again.")
    return Verification(not problems, FORMAT_VERSION, checks, problems)
