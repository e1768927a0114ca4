"""Have the workers decode what is new of each turbine, so that the assessment finds it in the cache."""

from collections.abc import Sequence

import pandas as pd

from mudline.connectors.findings import load_findings
from mudline.connectors.store.sources import Site
from mudline.connectors.store.tally import Tally
from mudline.flows.assessment import assess_site
from mudline.flows.workers import Job

# What is not cached is done again in the assessment, which pays from about two weeks of new data.
LEAST_WINDOWS = 2_000


def summary_jobs(sites: Sequence[Site], tally: Tally, workers: int) -> list[Job]:
    """None where the assessment's own process would be as quick."""
    counts = tally.windows
    jobs = [
        Job(f"{site.turbine.id} summaries", counts[site.turbine.id], _summarise, site)
        for site in sites
        if counts[site.turbine.id] >= LEAST_WINDOWS
    ]
    return jobs if min(len(jobs), workers) > 1 else []


def _summarise(site: Site) -> Tally:
    assess_site(site, pd.Timestamp.now("UTC").as_unit("ns"), load_findings(site.farm_dir, site.farm))
    return Tally()
