"""What Mudline asks of pyOMA2. It is slow to import, so that waits for the first call."""

import contextlib
import io
import logging
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.modal import ssi
from mudline.pipeline.modal.poles import Poles, plausible
from mudline.pipeline.modal.spectrum import Band, Floats

_SIZE = 144  # block rows times components
_MAX_ORDER = 40


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """pyOMA2 logs, draws progress bars, and changes NumPy's error handling for the whole process."""
    for module in ("ssi", "clus"):
        logging.getLogger(f"pyoma2.functions.{module}").setLevel(logging.ERROR)
    with np.errstate(divide="ignore", invalid="ignore"):
        yield


def reference_poles(band: Band) -> Poles:
    """A band's poles at every even order by pyOMA2's SSI."""
    rows = ssi.block_rows(band, _SIZE)
    between, within = ssi.block_matrices(band, rows)
    hankel = between @ ssi.whitener(within)[1].T  # so that a strong tone does not use up the low orders
    # A noise-free signal has a low rank, and pyOMA2 fails on an order above it.
    highest = min(_MAX_ORDER, (rows - 1) * band.bins.shape[0] // 2, np.linalg.matrix_rank(hankel)) // 2 * 2
    if not highest:
        return Poles(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((0, 1), complex))
    with _quiet(), contextlib.redirect_stderr(io.StringIO()):
        from pyoma2.functions.ssi import SSI_fast, SSI_poles

        observability, states, outputs, _ = SSI_fast(hankel, rows, highest, step=2)
        _, _, shapes, logs, *_ = SSI_poles(observability, states, outputs, highest, 1.0, step=2, HC=False)
    place, column = np.nonzero((logs.imag > 0) & (logs.imag < np.pi))
    return plausible(band, 2 * column, np.exp(logs[place, column]), shapes[place, column])


def cluster_labels(distances: Floats, cut: float) -> NDArray[np.int64]:
    """pyOMA2's hierarchical clustering, with average linkage."""
    if len(distances) < 2:
        return np.zeros(len(distances), np.int64)
    with _quiet():
        from pyoma2.functions.clus import hierarc

        # The last four arguments serve only its automatic cuts.
        return np.asarray(hierarc(distances, cut, "average", None, 0, 1, None, None), dtype=np.int64)
