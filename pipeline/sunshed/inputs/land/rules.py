"""Rules for land, with the files that they name."""

from typing import Any

from pydantic import ValidationInfo

from sunshed.core.model import base_folder, beside
from sunshed.errors import InputError
from sunshed.formats import raster, yaml_file
from sunshed.inputs.land import overlay
from sunshed.siting.rules import Rules


def load_rules(name: Any, info: ValidationInfo) -> Rules:
    """For a validator. Paths start at the file that gives them."""
    document = yaml_file.load(name, "config/rules", base_folder(info))
    rules = document.validate(Rules)
    for group in ("exclusions", "distances"):
        for title, item in getattr(rules, group).items():
            place = document.place(group, title, "file")
            file = document.data[group][title]["file"] = beside(place.file.parent, item.file)
            try:
                if item.values is not None and not raster.is_raster(file):
                    raise InputError(f"'values' picks pixels of a raster, and {item.file} is none. Remove it.")
                overlay.checked_digest(file)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
    return document.validate(Rules)
