"""Imaging a home's passes, and their content with the constants that the images found."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from central.home import Home
from central.ionosphere.image import Image, image_pass
from central.ionosphere.peaks import Ionosonde
from central.operations.heard_passes import (
    HeardPass,
    content_of,
    elements_at,
    group_spans,
    phase_of,
    positions_itrf_km,
    track_of,
)
from central.operations.image_folder import MOST_PASSES_KEPT, ImageFolder, ImageRecord
from central.store.errors import StoreError
from central.store.store import Store
from common.errors import OrbeaconError, PropagationError
from common.findings import Finding
from common.relative_content import RelativeContent

_log = logging.getLogger(__name__)


def passes_to_image(store: Store) -> list[HeardPass]:
    """Those that several stations heard and whose images the home keeps, the latest first."""
    return [each for each in group_spans(store.electrons.spans()) if len(each.stations) > 1][
        :MOST_PASSES_KEPT
    ]


def image_heard_pass(home: Home, heard: HeardPass, ionosondes: Sequence[Ionosonde] = ()) -> ImageRecord:
    """Make and keep its images, or the reasons for none. Ionosondes given for it before still hold."""
    folder, tracks, reasons = ImageFolder(home.folder), [], list[Finding]()
    earlier = sorted(folder.earlier_records(heard), key=lambda record: record.key != heard.key)
    ionosondes = ionosondes or next((record.ionosondes for record in earlier if record.ionosondes), [])
    for span in heard.spans:
        try:
            tracks.append(track_of(home.store, span))
        except StoreError:
            raise
        except OrbeaconError as error:
            is_of_station = error.finding.code == "content-needs-two-bands"
            reasons.append(error.finding.at(span.site.name if is_of_station else None))
    images, why_not = image_pass(heard.satellite, tracks, ionosondes)
    return folder.save(heard, images, list(dict.fromkeys(reasons + why_not)), ionosondes)


def image_due_passes(home: Home) -> Iterator[ImageRecord]:
    """Each that has no record yet, the latest first. At the end, what no pass has a use for is deleted."""
    folder, kept = ImageFolder(home.folder), passes_to_image(home.store)
    for heard in kept:
        record = folder.record(heard.key)
        lacked_orbit = record and any(reason.code == "image-needs-elements" for reason in record.reasons)
        if record and not (
            lacked_orbit and all(home.store.elements.in_force(own.satellite) for own in heard.spans)
        ):
            continue
        try:
            record = image_heard_pass(home, heard)
        except (ArithmeticError, ValueError, IndexError):
            # One pass that breaks the arithmetic must not hold up all older ones for ever.
            _log.exception("cannot image the pass %s", heard.key)
            record = folder.save(heard, [], [Finding("imaging-failed")], [])
        yield record
    folder.keep_only({heard.key for heard in kept})


def beacon_contents(
    home: Home,
    satellite: int | None,
    station: str | None,
    after_utc_s: float | None,
    before_utc_s: float | None,
) -> list[tuple[str, RelativeContent, list[Image]]]:
    """In time order, each two-band pass's station and content, and the images that it has a part in."""
    store, contents = home.store, []
    calibrations = store.clocks.calibrations(station=station)
    after_utc_s = -math.inf if after_utc_s is None else after_utc_s
    before_utc_s = math.inf if before_utc_s is None else before_utc_s
    for heard in reversed(group_spans(store.electrons.spans())):
        spans = [
            span
            for span in heard.spans
            if not span.is_relay and satellite in (None, span.satellite) and station in (None, span.site.name)
            if after_utc_s <= span.start_utc_s and span.end_utc_s <= before_utc_s
        ]
        images = ImageFolder(home.folder).images(heard.key) if spans else []
        for span in spans:
            phase = phase_of(store, span)
            try:
                content = content_of(store, span, phase)
            except OrbeaconError:
                continue
            if elements := elements_at(store, span.satellite, span.end_utc_s):
                with suppress(PropagationError):
                    positions_km = positions_itrf_km(span, phase, elements, content.time_utc_s, calibrations)
                    content = content.with_pierce_points(span.site, positions_km)
            contents.append((span.site.name, content, images))
    return contents
