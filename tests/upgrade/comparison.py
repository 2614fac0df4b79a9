"""What an answer in JSON has lost since the release. Keys may be added, and nothing else may change."""

import math


def changed_values(old, new, path=""):
    """The path of each old value that is gone or different."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            change
            for key, value in old.items()
            for change in (
                changed_values(value, new[key], f"{path}.{key}") if key in new else [f"{path}.{key} is gone"]
            )
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [
            change
            for place, pair in enumerate(zip(old, new, strict=True))
            for change in changed_values(*pair, f"{path}[{place}]")
        ]
    is_close = isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=1e-12)
    return [] if is_close or old == new else [f"{path} was {old!r:.100}, and is {new!r:.100}"]


def lost_keys(old, new):
    """Each old key that is gone or no longer holds its type, whatever the values and the lists' lengths."""
    return sorted(set(_shape(old, "")) - set(_shape(new, "")))


def _shape(value, path):
    yield path
    if value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _shape(member, f"{path}.{key}")
    elif isinstance(value, list):
        for member in value:
            yield from _shape(member, f"{path}[]")
