"""A relay pass's electron content as the store keeps it."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from central.store.records import Details

if TYPE_CHECKING:
    from central.estimation.relay.electron_content import ElectronContent


def columns_of(content: "ElectronContent") -> Details:
    return {
        name: values.round(6 if name == "time_utc_s" else 3).tolist()
        for name, values in asdict(content).items()
    }


def content_from(columns: Details) -> "ElectronContent":
    # It brings in numba, which an update of curves alone does not need.
    from central.estimation.relay.electron_content import ElectronContent

    return ElectronContent(**{name: np.array(values, float) for name, values in columns.items()})
