"""Options, declared once.

A DAG's parameters, the flags, their help and messages, and the docs' table all come from the
fields of a model.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo
from pydantic.fields import FieldInfo

from sunshed.core.given import held

Keys = tuple[str | int, ...]  # The way to a value through nested mappings and lists.
Range = tuple[float, float]  # The lowest and the highest.


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def keyed(self) -> dict[str, Any]:
        """The values that decide results, and so go into a stage's key."""
        values = self.model_dump(mode="json")
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            is_unused_addition = trait(field, "added") and value == field.default
            if is_unused_addition or not trait(field, "keyed", True):
                del values[name]
            elif isinstance(value, Model):
                values[name] = value.keyed()
        return values


def option(
    default: Any,
    help: str,
    give: str | None = None,
    *,
    parameter: str = "",
    keyed: bool = True,
    added: bool = False,
    usual: Range | Mapping[str, Range] | None = None,
    price: bool = False,
    **limits: Any,
) -> Any:
    """Declare an option of an operation: a field of its model, with a default and help.

    `give` completes the sentence "Give …" where the type and limits do not say enough.
    `parameter` names the option in a DAG, with {op} for the operation's name.
    An option that is not `keyed` chooses among outputs, and changes none of them.
    One that was `added` after a release stays out of keys while it has its default, so that what
    the release stored is still up to date.
    A value outside the `usual` range brings a warning, unless it is 0. For a field that holds
    several numbers, give one range for all, or ranges by their keys.
    A `price` is money, and its usual range is in US dollars.
    `limits` are pydantic's, such as ge and le.
    """
    traits: dict[str, Any] = {
        "parameter": parameter,
        "keyed": keyed,
        "added": added,
        "usual": usual,
        "price": price,
    }
    return Field(default, title=help, description=give, json_schema_extra=traits, **limits)


def trait(field: FieldInfo, name: str, otherwise: object = None) -> Any:
    """What a field was given by `option`, such as `keyed` or `usual`."""
    traits = field.json_schema_extra
    return traits.get(name, otherwise) if isinstance(traits, dict) else otherwise


def wanted(field: FieldInfo) -> str | None:
    """What a field takes, in words that complete the sentence "Give …"."""
    if field.description:
        return field.description
    lowest = _limit(field, "ge")
    highest = _limit(field, "le")
    if lowest is not None and highest is not None:
        noun = "a whole number" if field.annotation is int else "a number"
        return f"{noun} from {lowest:g} to {highest:g}"
    if field.annotation is bool:
        return "true or false"
    return _choices(field)


def percent_advice(field: FieldInfo, value: float) -> str | None:
    """What to write, if the field is a share and the value would fit it as a percentage."""
    lowest = _limit(field, "ge") or 0
    highest = _limit(field, "le")
    if highest is None:
        highest = _limit(field, "lt")
    if highest is None or highest > 1 or not lowest <= value / 100 <= highest:
        return None
    return f"It is a share: for {value:g}%, write {value / 100:g}."


def help_of(field: FieldInfo) -> str:
    choices = _choices(field)
    return f"{field.title} Give {choices}." if choices else str(field.title)


def _limit(field: FieldInfo, name: str) -> float | None:
    return next((getattr(limit, name) for limit in field.metadata if hasattr(limit, name)), None)


def _choices(field: FieldInfo) -> str | None:
    """The words "a, b or c" for a field of that Literal type, be it optional or not."""
    annotation = field.annotation
    members = [member for member in get_args(annotation) if member is not type(None)]
    if len(members) == 1:
        annotation = members[0]
    if get_origin(annotation) is not Literal:
        return None
    *others, last = get_args(annotation)
    return f"{', '.join(others)} or {last}" if others else last


def as_text(value: Any) -> Any:
    """From Python, paths and lists of numbers are as good as text."""
    is_array = getattr(value, "ndim", 0) > 0
    if is_array or isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if value is None or isinstance(value, dict | bool):
        return value  # Validation then names it as wrong.
    return str(value)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Text = Annotated[str | None, BeforeValidator(as_text)]
Texts = Annotated[list[str], BeforeValidator(_as_list)]


def base_folder(info: ValidationInfo) -> Path:
    """Where an option's relative path starts: in its DAG's folder, or for --set the working one."""
    folder_by_option = info.context or {}
    return folder_by_option.get(info.field_name, Path.cwd())


def absolute(path: object, info: ValidationInfo) -> str:
    """A validator that makes an option's path absolute."""
    return beside(base_folder(info), str(path))


def beside(folder: Path, name: str) -> str:
    """The absolute path of a name that starts in `folder`. An object's label stays as it is."""
    if held(name) is not None:
        return name
    return str((folder / Path(name).expanduser()).resolve())
