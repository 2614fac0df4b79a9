"""A relay pass's electron content as the store keeps it."""

from dataclasses import asdict

import numpy as np

from central.estimation.relay.electron_content import ElectronContent
from central.store.records import Details


def columns_of(content: ElectronContent) -> Details:
    return {
        name: values.round(6 if name == "time_utc_s" else 3).tolist()
        for name, values in asdict(content).items()
    }


def content_from(columns: Details) -> ElectronContent:
    return ElectronContent(**{name: np.array(values, float) for name, values in columns.items()})
