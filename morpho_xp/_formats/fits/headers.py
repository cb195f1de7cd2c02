"""A FITS header, and how its world coordinate system follows an image that is cropped, thinned or turned."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

LABEL_CARD = "LABELIMG"
_OF_STORAGE = (
    LABEL_CARD,
    "BSCALE",
    "BZERO",
    "BLANK",
    "CHECKSUM",
    "DATASUM",
    "DATAMIN",
    "DATAMAX",
    "NEXTEND",
    "INHERIT",
)
_OF_ONE_AXIS = re.compile(r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CNAME|CRDER|CSYER|PV|PS)(\d)((?:_\d+)?[A-Z]?)")
_OF_TWO_AXES = re.compile(r"(PC|CD)0*(\d)_0*(\d)([A-Z]?)")
_OF_DISTORTION = re.compile(r"([AB])P?_(\d+)_(\d+)")  # the SIP convention


def number_in(cards: Any, key: str) -> float:
    """Some programs put numbers in quotes. One that is absent or no number has the standard's default of 0."""
    try:
        return float(cards.get(key, 0))
    except (TypeError, ValueError):
        return 0.0


class FitsHeader(NamedTuple):
    cards: Any  # astropy's header, with those of an empty primary unit
    numbers: tuple[int, ...]  # for each axis of the array, its number in the cards

    @classmethod
    def of(cls, header: Any, primary: Any, ndim: int) -> "FitsHeader":
        given = primary.cards if primary else ()
        inherited = [card for card in given if card.keyword in ("", "COMMENT", "HISTORY") or card.keyword not in header]
        return cls(type(header)([*inherited, *header.copy(strip=True).cards]), tuple(range(ndim, 0, -1)))

    @property
    def point_on_sky(self) -> list[float]:
        """The reference point of its projection, if it has one."""
        numbers = [number for number in range(1, 10) if "-" in str(self.cards.get(f"CTYPE{number}", ""))]
        return [number_in(self.cards, f"CRVAL{number}") for number in numbers]

    def along(self, axes: Sequence[int]) -> "FitsHeader":
        """The header of an array that has only these axes, in this order."""
        return self._replace(numbers=tuple(self.numbers[axis] for axis in axes))

    def of_channel(self, axis: int, number: int) -> "FitsHeader":
        others = [each for each in range(len(self.numbers)) if each != axis]
        return self.sliced(self.numbers[axis], number, 1).along(others)

    def sliced(self, number: int, start: int, step: int) -> "FitsHeader":
        """The header of every `step`th pixel from `start` on, along the axis of that number."""
        cards = self.cards.copy()
        systems = {match[3][-1:].strip("0123456789") for key in cards if (match := _OF_ONE_AXIS.fullmatch(key))}
        for system in systems if (start, step) != (0, 1) else ():
            cards[f"CRPIX{number}{system}"] = (number_in(cards, f"CRPIX{number}{system}") - 1 - start) / step + 1
            if step != 1:
                _scale_column(cards, number, system, step)
        for key in list(cards) if number <= 2 else ():
            if match := _OF_DISTORTION.fullmatch(key):
                cards[key] *= float(step) ** (int(match[1 + number]) - (match[1] == "AB"[number - 1]))
        return self._replace(cards=cards)

    def cards_for(self, is_grey: bool) -> Iterator[Any]:
        """The cards of a result. An axis that it lacks becomes the last, where FITS allows one of length 1."""
        order = dict.fromkeys([*self.numbers[::-1], *range(1, 10)])
        moved = {str(old): str(new) for new, old in enumerate(order, 1)}
        for card in self.cards.cards:
            key = card.keyword
            if match := _OF_ONE_AXIS.fullmatch(key):
                key = match[1] + moved.get(match[2], match[2]) + match[3]
            elif match := _OF_TWO_AXES.fullmatch(key):
                key = f"{match[1]}{moved.get(match[2], match[2])}_{moved.get(match[3], match[3])}{match[4]}"
            if key not in _OF_STORAGE and (is_grey or key not in ("BUNIT", "BTYPE")):
                yield card if key == card.keyword else (key, card.value, card.comment)


def _scale_column(cards: Any, number: int, system: str, step: int) -> None:
    """Scale one column of the linear transformation, in whichever of its three forms the header has it."""
    matrix = [match for key in cards if (match := _OF_TWO_AXES.fullmatch(key)) and match[4] == system]
    column = [match for match in matrix if match[3] == str(number)]
    for match in column:
        cards[match[0]] *= step
    if not matrix:
        cards[f"CDELT{number}{system}"] = cards.get(f"CDELT{number}{system}", 1.0) * step
    elif matrix[0][1] == "PC" and all(match[2] != str(number) for match in column):
        cards[f"PC{number}_{number}{system}"] = float(step)  # it was left out, as 1
