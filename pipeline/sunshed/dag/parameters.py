"""Put a DAG's parameters into its stages' options, and remember where each value came from.

An option refers to a parameter as ${name}. In ${a|b}, it refers to b where a has no value.
A dotted name, such as costs.life_years, sets one key of the file that a parameter names.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from sunshed.core.given import also_holding
from sunshed.core.model import Keys, Model, beside
from sunshed.core.resources import shipped
from sunshed.dag.spec import Parameter
from sunshed.errors import InputError, listed, suggest
from sunshed.formats.validation import validate
from sunshed.formats.yaml_file import Document, with_changes

Options = TypeVar("Options", bound=Model)

_REFERENCE = re.compile(r"\$\{\s*([^{}]*?)\s*\}")
_WITH_KEYS = {"costs": "config/costs", "rules": "config/rules", "system": "config/systems"}
_URL_WITH_LOGIN = re.compile(r"://[^/]*@")


class Parameters:
    def __init__(
        self, document: Document, declared: dict[str, Parameter], settings: Mapping[str, object]
    ) -> None:
        """`settings` are the values given with --set or from Python."""
        self._document = document
        self._settings = settings
        for name, value in settings.items():
            parameter_name = _parameter_of(name)
            if parameter_name not in declared:
                first_part, dot, _ = name.partition(".")
                hint = suggest(first_part, declared)
                if dot and first_part in declared and first_part not in _WITH_KEYS:
                    hint = f"Only {listed(_WITH_KEYS)} have keys."
                raise InputError(
                    f"--set {name}={value}: this DAG has no parameter '{parameter_name}'. {hint}"
                )
            if _URL_WITH_LOGIN.search(str(value)):  # Parameters are recorded in run.json.
                raise InputError(
                    f"--set {name}: a URL with a user or password is not accepted. Leave those out."
                )
        self.values: dict[str, object] = {}
        for name, parameter in declared.items():
            self.values[name] = settings.get(name, parameter.default)
            if parameter.required and _is_empty(self.values[name]):
                place = document.where("parameters", name)
                message = f"{place}: '{name}' is required. Add --set {name}=VALUE. {parameter.help}"
                raise InputError(message.strip())
        self.values |= {name: value for name, value in settings.items() if name not in declared}
        self._changed_files: dict[str, object] = {}  # By their labels.

    def build(
        self, model: type[Options], options: dict[str, object], keys: Keys
    ) -> tuple[Options, dict[str, str]]:
        """The model of the options that stand under `keys`, and where each option was given.

        An option that the user did not give is traced to those that they did, and so is the
        whole, whose key is "".
        """
        values = {}
        given_at = {}
        base_folders = {}
        for option, written in options.items():
            option_keys = (*keys, option)
            value = self._substituted(written, option_keys)
            origin, base_folders[option] = self._origin(written, option_keys)
            if origin:
                given_at[option] = origin
            value = self._with_changed_keys(written, value, base_folders[option])
            # An empty option takes its default. An unknown one is kept, so that it is refused.
            if not _is_empty(value) or option not in model.model_fields:
                values[option] = value

        stage_keys = keys[:-1]
        whole = self._document.where(*stage_keys)
        if given_at and self._document.place(*stage_keys).is_shipped:
            whole = ", ".join(dict.fromkeys(given_at.values()))
        origins = dict.fromkeys(["", *options], whole) | given_at

        def where(inner_keys: Keys) -> str:
            option = str(inner_keys[0]) if inner_keys else None
            if option in model.model_fields and isinstance(options.get(option), str):
                return origins[option]
            place = self._document.place(*keys, *inner_keys)
            return whole if place.is_shipped else str(place)

        with also_holding(self._changed_files):
            return validate(model, values, where, base_folders), origins

    def _with_changed_keys(self, written: object, value: object, folder: Path) -> object:
        """An option's value, or the label of its file with the keys that dotted names set."""
        reference = isinstance(written, str) and _REFERENCE.fullmatch(written)
        name = self._referred_name(reference) if reference else ""
        changes = {
            setting.removeprefix(f"{name}."): given
            for setting, given in self._settings.items()
            if setting != name and _parameter_of(setting) == name
        }
        if not changes:
            return value
        base = str(value or "default")
        if not (shipped(_WITH_KEYS[name]) / f"{base}.yaml").is_file() or "/" in base:
            base = beside(folder, base)
        label, changed_file = with_changes(name, base, changes)
        self._changed_files[label] = changed_file
        return label

    def _origin(self, written: object, keys: Keys) -> tuple[str | None, Path]:
        """Where the user gave an option's value, if they did, and where a relative path starts."""
        reference = isinstance(written, str) and _REFERENCE.match(written)
        if reference:
            name = self._referred_name(reference)
            if name in self._settings:
                return f"--set {name}={self._settings[name]}", Path.cwd()
            keys = ("parameters", name, "default")
        place = self._document.place(*keys)
        origin = None if place.is_shipped else str(place)
        return origin, place.file.parent.absolute()

    def _substituted(self, written: object, keys: Keys) -> object:
        if isinstance(written, dict):
            return {key: self._substituted(item, (*keys, key)) for key, item in written.items()}
        if isinstance(written, list):
            return [self._substituted(item, (*keys, n)) for n, item in enumerate(written)]
        if not isinstance(written, str):
            return written
        # A reference that stands alone keeps its parameter's type. Among other text, it is text.
        if reference := _REFERENCE.fullmatch(written):
            return self._value(reference, keys)
        return _REFERENCE.sub(lambda reference: str(self._value(reference, keys) or ""), written)

    def _value(self, reference: re.Match[str], keys: Keys) -> object:
        name = self._referred_name(reference)
        if name not in self.values:
            place = self._document.where(*keys)
            raise InputError(f"{place}: no parameter '{name}'. {suggest(name, self.values)}")
        return self.values[name]

    def _referred_name(self, reference: re.Match[str]) -> str:
        """The first alternative that has a value. An unknown name counts, so that it is refused."""
        names = [name.strip() for name in reference[1].split("|")]
        for name in names:
            if name not in self.values or not _is_empty(self.values[name]):
                return name
        return names[0]


def _parameter_of(setting: str) -> str:
    """The parameter that a name sets, or sets a key of."""
    first_part, _, _ = setting.partition(".")
    return first_part if first_part in _WITH_KEYS else setting


def _is_empty(value: object) -> bool:
    return value is None or value == ""
