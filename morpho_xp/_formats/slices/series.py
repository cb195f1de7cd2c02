"""Which files of a folder are the slices of one volume, and in what order."""

import fnmatch
import itertools
import os
import re
from pathlib import Path

import numpy as np

from ..._common.wording import option
from ..errors import FileError
from ..model import Request

KINDS = {".tif": "tif", ".tiff": "tif", ".png": "png", ".jpg": "jpg", ".jpeg": "jpg", ".bmp": "bmp"}
_UNREAD = (".jp2", ".j2k", ".gif", ".webp", ".pgm", ".tga", ".exr", ".dcm")  # they still make a series
_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"


def _stem(name: str) -> str:
    return os.path.splitext(name)[0]


def _pattern(name: str, number: str = _NUMBER) -> str:
    suffix = os.path.splitext(name)[1].lower()
    return f"{re.sub(number, '#', _stem(name)).casefold()}.{KINDS.get(suffix, suffix[1:])}"


def natural_order(name: str) -> list[int | str]:
    return [int(part) if position % 2 else part.casefold() for position, part in enumerate(re.split(r"([0-9]+)", name))]


def is_chosen_by_hand(request: Request) -> bool:
    return any(sign in (request.dataset or "") for sign in "*?")


def _visible(names: list[str]) -> list[str]:
    return [name for name in names if not any(part.startswith((".", "__MACOSX")) for part in Path(name).parts)]


def by_pattern(names: list[str]) -> dict[str, list[str]]:
    """The pictures, in groups whose names differ in their numbers only."""
    groups: dict[str, list[str]] = {}
    for name in sorted(_visible(names), key=natural_order):
        if Path(name).suffix.lower() in (*KINDS, *_UNREAD):
            groups.setdefault(_pattern(name), []).append(name)
    return groups


def strays(names: list[str], chosen: list[str]) -> list[str]:
    """The other pictures in the format of the chosen ones."""
    kind = KINDS[Path(chosen[0]).suffix.lower()]
    return sorted(name for name in set(_visible(names)) - set(chosen) if KINDS.get(Path(name).suffix.lower()) == kind)


def members(request: Request, names: list[str]) -> list[str]:
    """The pictures whose names differ in their numbers only."""
    names, groups = _visible(names), by_pattern(names)
    pictures = sorted(itertools.chain(*groups.values()), key=natural_order)
    series = {_pattern(each[-1], "[0-9]+"): each for each in groups.values() if len(each) > 1}
    if is_chosen_by_hand(request):
        chosen = [name for name in pictures if fnmatch.fnmatch(Path(name).name, request.dataset or "")]
    else:
        chosen = series[request.choose(series)] if series else pictures  # which have no numbering to go by
    kinds = {Path(name).suffix.lower() for name in chosen or names}
    if not chosen and request.dataset:
        raise FileError(request.path, f"none of its slices is named {request.dataset}")
    if not chosen or not kinds <= KINDS.keys():
        found = f", but files of type {', '.join(sorted(filter(None, kinds))[:8])}" if any(kinds) else ""
        raise FileError(request.path, f"it holds no image that is read as a slice (TIFF, PNG, JPEG, BMP, DICOM){found}")
    return chosen


def _columns(names: list[str]) -> list[np.ndarray]:
    """The numbers that vary. A dash that all names have is no minus."""
    columns = []
    for words in zip(*(re.findall(_NUMBER, _stem(name)) for name in names)):
        if len(set(words)) > 1:
            numbers = np.array(words, float)
            columns.append(abs(numbers) if all(word[0] == "-" for word in words) else numbers)
    return columns


def in_order(request: Request, names: list[str]) -> tuple[list[str], str | None]:
    """Sort names by their numbers, and say what is wrong with those.

    That is an error unless they were chosen by hand.
    """
    columns = _columns(names) if len(set(map(_pattern, names))) == 1 else []
    if not columns:
        return names, None
    order = np.lexsort(columns[::-1])
    names = [names[position] for position in order]
    steps = [np.diff(column[order]) for column in columns]
    pairs = list(itertools.pairwise(names))
    counting = [each for each in steps if (each > 0).all() or (each < 0).all()]
    if len(counting) < len(steps) and not any((each == 1).all() for each in counting):
        a, b = pairs[int(np.argmax(np.any([each <= 0 for each in steps], axis=0)))]
        ambiguity = f"its files have two numberings, or one number twice, as in {a} and {b}"
        remedy = f"choose one stack with a pattern, as in {option('dataset', '*_ch0*')}"
    else:
        unevenness = min((abs(each / each[np.argmin(abs(each))] - 1) for each in counting), key=np.max)
        if unevenness.max() < 0.5:
            return names, None
        ambiguity = "slices are missing between {} and {}".format(*pairs[int(unevenness.argmax())])
        remedy = f"to stack them despite the gap, name them by a pattern, as in {option('dataset', '*.tif')}"
    if not is_chosen_by_hand(request):
        raise FileError(request.path, f"{ambiguity}: {remedy}")
    return names, ambiguity
