"""Element sets as OMM, in KVN, XML or JSON."""

import json
import time
from collections.abc import Mapping, Sequence

from common.elements import ElementSet
from common.formats.ccsds.messages import ORIGINATOR, format_kvn, format_xml
from common.formats.ccsds.omm import DRAG_TERMS, MEAN_ELEMENTS
from common.formats.tle import UNKNOWN
from common.timescales import format_time


def format_omm_kvn(sets: Sequence[ElementSet]) -> str:
    """One message a set, one after another."""
    return "\n".join(
        format_kvn([("CCSDS_OMM_VERS", "2.0")])
        + "\n".join(format_kvn(_as_text(block)) for block in _blocks(elements).values())
        for elements in sets
    )


def format_omm_xml(sets: Sequence[ElementSet]) -> str:
    """One set is an `omm` document, and several are wrapped in `ndm`."""
    messages = "".join(map(_format_xml_message, sets))
    document = messages if len(sets) == 1 else f"<ndm>\n{messages}</ndm>\n"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}'


def format_omm_json(sets: Sequence[ElementSet]) -> str:
    """A list of flat records, as CelesTrak serves."""
    records = [
        {
            key: value
            for name, block in _blocks(elements).items()
            if name != "header"
            for key, value in block.items()
        }
        for elements in sets
    ]
    return json.dumps(records, indent=2) + "\n"


def _blocks(elements: ElementSet) -> dict[str, dict[str, object]]:
    """The message's keywords in the standard's order, under their XML elements."""
    return {
        "header": {"CREATION_DATE": format_time(time.time(), suffix=""), "ORIGINATOR": ORIGINATOR},
        "metadata": {
            "OBJECT_NAME": elements.name or UNKNOWN,
            "OBJECT_ID": elements.designator or UNKNOWN,
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "TEME",
            "TIME_SYSTEM": "UTC",
            "MEAN_ELEMENT_THEORY": "SGP4",
        },
        "meanElements": {
            "EPOCH": format_time(elements.epoch_utc_s, 6, suffix=""),
            **{keyword: float(getattr(elements, field)) for keyword, field in MEAN_ELEMENTS.items()},
        },
        "tleParameters": {
            "EPHEMERIS_TYPE": 0,
            "CLASSIFICATION_TYPE": elements.classification,
            "NORAD_CAT_ID": int(elements.satellite),
            "ELEMENT_SET_NO": int(elements.element_number),
            "REV_AT_EPOCH": int(elements.revolution),
            **{keyword: float(getattr(elements, field)) for keyword, field in DRAG_TERMS.items()},
        },
    }


def _as_text(block: Mapping[str, object]) -> list[tuple[str, str]]:
    return [(keyword, str(value)) for keyword, value in block.items()]


def _format_xml_message(elements: ElementSet) -> str:
    blocks = {name: _as_text(block) for name, block in _blocks(elements).items()}
    return (
        '<omm id="CCSDS_OMM_VERS" version="2.0">\n'
        f"{format_xml('header', blocks['header'], 1)}  <body>\n    <segment>\n"
        f"{format_xml('metadata', blocks['metadata'], 3)}      <data>\n"
        f"{format_xml('meanElements', blocks['meanElements'], 4)}"
        f"{format_xml('tleParameters', blocks['tleParameters'], 4)}"
        "      </data>\n    </segment>\n  </body>\n</omm>\n"
    )
