"""Which sensor each record is from."""

import numpy as np

from captures.arrays import Ints
from dissectors.columns.table import Table


def sources(table: Table) -> Ints:
    """SAC * 256 + SIC of each record, or -1."""
    both = table.role_numbers("sac") * 256 + table.role_numbers("sic")
    return np.nan_to_num(both, nan=-1).astype(np.int64)
