"""Check the names of a study's output files, before any work is done."""

import re
from pathlib import Path

from sunshed.core.given import RETURNED
from sunshed.core.spelling import flag
from sunshed.errors import InputError
from sunshed.formats.horizon_file import PROGRAM_BY_SUFFIX
from sunshed.studies.options import Reported

ENDINGS_BY_OPTION = {
    "report": (".html", ".htm"),
    "hourly": (".csv", ".xlsx"),
    "export_weather": (".epw",),
    "workbook": (".xlsx",),
    "layout": (".gpkg", ".kml", ".dxf"),
    "out": (".csv", ".xlsx"),
    "export_horizon": tuple(PROGRAM_BY_SUFFIX),
}
# An ending names a format if it is a short word, unlike that of site_38.68 or hours.v2.
_FORMAT_ENDING = re.compile(r"\.(?!v\d+$)([a-z][a-z\d]{0,7}|7z)")
_NEUTRAL_ENDINGS = (".txt", ".text", ".dat", ".data", ".out", ".log", ".tmp", ".new", ".bak")


def check_outputs(options: Reported) -> None:
    """Refuse an ending that promises another format, and two outputs with one name."""
    option_by_file: dict[Path, str] = {}
    for option in ENDINGS_BY_OPTION:
        given = getattr(options, option, None)
        for name in given if isinstance(given, list) else [given]:
            if not name or name == RETURNED:
                continue
            _check_ending(option, name)
            other = option_by_file.setdefault(Path(name).expanduser().absolute(), option)
            if other != option:
                raise InputError(
                    f"{flag(other)} and {flag(option)} both name {name}. Give each its own file."
                )


def _check_ending(option: str, name: str) -> None:
    ending = Path(name).suffix.lower()
    endings = ENDINGS_BY_OPTION[option]
    if ending in endings:
        return
    if option == "export_horizon":  # Only the ending tells which program it is for.
        choices = ", ".join(f"{end} for {program}" for end, program in PROGRAM_BY_SUFFIX.items())
        raise InputError(f"{flag(option)} {name}: end it in {choices}.")
    promises_format = _FORMAT_ENDING.fullmatch(ending) and ending not in _NEUTRAL_ENDINGS
    if promises_format or option in ("workbook", "layout"):  # These have no plain-text form.
        message = (
            f"{flag(option)} {name}: {ending or 'that'} is not written. "
            f"End it in {' or '.join(endings)}."
        )
        if option == "report" and ending == ".pdf":
            message += " A browser prints that to PDF."
        raise InputError(message)
