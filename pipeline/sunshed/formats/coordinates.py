"""A latitude and a longitude as people type them.

37.87, 32.49      37,87 32,49      37°52'12"N 32°29'24"E      N37 52.2 E32 29.4
"""

import re
from typing import NamedTuple

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_MARKS = "°'′’´\"″”:"
_LOOK_ALIKES = str.maketrans({"º": "°", "˚": "°", "−": "-", "–": "-"})
_SIXTIETHS = (1, 60, 3600)


class Coordinates(NamedTuple):
    lat: float
    lon: float
    has_letters: bool  # Without N, S, E or W, the two may have been meant the other way round.


def parse(text: str) -> Coordinates | None:
    """None if the text is something else. Without letters, the latitude comes first."""
    text = text.upper().translate(_LOOK_ALIKES).strip(" ()[]")
    if not re.fullmatch(rf"[-+\d\s.,;NSEW{_MARKS}]+", text):
        return None
    letters = re.findall("[NSEW]", text)
    halves = _halves_by_letter(text) if letters else _halves(text)
    angles_deg = [_angle_deg(half) for half in halves]
    if len(angles_deg) != 2 or len(letters) not in (0, 2):
        return None
    first, second = angles_deg
    if first is None or second is None:
        return None
    if not letters:
        return Coordinates(first, second, has_letters=False)

    signed = {
        "lat" if letter in "NS" else "lon": -abs(angle) if letter in "SW" else angle
        for letter, angle in zip(letters, (first, second), strict=True)
    }
    return Coordinates(**signed, has_letters=True) if len(signed) == 2 else None


def _halves_by_letter(text: str) -> list[str]:
    """The letters stand either before both angles, or after both."""
    return [half for half in re.split("[NSEW]", text) if re.search(r"\d", half)]


def _halves(text: str) -> list[str]:
    separators = [";", r",\s"]
    if "." in text:  # Then a comma is no decimal sign.
        separators.append(",")
    for separator in separators:
        halves = re.split(separator, text)
        if len(halves) == 2:
            return halves
    if text.count("°") == 2:
        return re.split(r"\s+(?=[-+]?[\d.,]+\s*°)", text)
    numbers = re.findall(rf"[-+]?{_NUMBER}(?!\d)", text)
    if "".join(numbers) != re.sub(rf"[\s{_MARKS}]", "", text):
        return []
    middle = len(numbers) // 2
    return [] if len(numbers) % 2 else [" ".join(numbers[:middle]), " ".join(numbers[middle:])]


def _angle_deg(text: str) -> float | None:
    """From degrees, with any minutes and seconds. Only the last of them may have a fraction."""
    text = re.sub(f"[{_MARKS}]", " ", text).strip(" ,;")
    match = re.fullmatch(rf"([-+]?)\s*((?:\d{{1,3}}\s+){{0,2}}{_NUMBER})", text)
    if match is None:
        return None
    sign, digits = match.groups()
    parts = [float(part.replace(",", ".")) for part in digits.split()]
    if any(part >= 60 for part in parts[1:]):
        return None
    degrees = sum(part / per_degree for part, per_degree in zip(parts, _SIXTIETHS, strict=False))
    return -degrees if sign == "-" else degrees
