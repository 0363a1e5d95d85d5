"""YAML as plain data that remembers where each key stands, so that messages can point to it.

Nothing is constructed from tags, and every scalar stays text until a model gives it a type, so
`045` is forty-five and `no` can name a stage. A file may build on another with the key `extends`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from sunshed.core.given import held
from sunshed.core.model import Keys
from sunshed.core.notices import notice
from sunshed.core.resources import shipped
from sunshed.errors import InputError, suggest
from sunshed.formats import text
from sunshed.formats.validation import M, validate

MOST_BYTES = 1_000_000
MOST_VALUES = 20_000  # with aliases expanded
MOST_DEPTH = 20
MOST_EXTENDS = 10

_STANDARD_TAG = "tag:yaml.org,2002:"
_MERGE_KEY = "<<"
_SET_LABEL = "--set "
# Users name the entries under these keys, so one name may come in several spellings.
_NAMED_GROUPS = ("losses_percent", "exclusions", "distances")


class UnknownNameError(InputError, ValueError):
    """It is a ValueError too, so that a pydantic validator reports where the name was given."""


@dataclass(frozen=True)
class Place:
    """A position in a file, counted from 1."""

    file: Path
    line: int = 1
    column: int = 1
    keys: Keys = ()  # They stand for the line in a dict that was given from Python.
    is_shipped: bool = False

    @classmethod
    def of_mark(cls, file: Path, mark: yaml.Mark) -> "Place":
        return cls(file, mark.line + 1, mark.column + 1)

    def __str__(self) -> str:
        if str(self.file).startswith(_SET_LABEL):
            return ".".join(map(str, (self.file, *self.keys)))
        if held(self.file) is not None:
            return str(self.file) + "".join(f"[{key!r}]" for key in self.keys)
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    places: dict[Keys, Place]
    empty_keys: frozenset[Keys] = frozenset()  # those with nothing after them, not even "null"
    parent: "Document | None" = None  # the one that it extends
    shipped_names: tuple[str, ...] = ()  # of the shipped files that it could extend

    @property
    def chain(self) -> list["Document"]:
        """Itself, the one that it extends, and so on."""
        return [self, *self.parent.chain] if self.parent else [self]

    @property
    def extends_advice(self) -> str:
        """A remedy for whatever is missing, unless a shipped file is already built on."""
        if not self.shipped_names or self.chain[-1].place().is_shipped:
            return ""
        name = next((n for n in ("default", "prospect") if n in self.shipped_names), None)
        return (
            "To give only what differs from a shipped file, "
            f"add 'extends: {name or self.shipped_names[0]}'."
        )

    def gives(self, *keys: str | int) -> bool:
        """Whether the file gives a key itself, and does not inherit it."""
        return keys in self.places and self.places[keys].file == self.place().file

    def where(self, *keys: str | int) -> str:
        """A key's place for a message. That is never in a shipped file, which users do not edit."""
        place = self.place(*keys)
        if not place.is_shipped:
            return str(place)
        if self.place().is_shipped:
            return self.place().file.stem
        return f"{self.place().file}, which inherits from '{place.file.stem}'"

    def place(self, *keys: str | int) -> Place:
        """Where a key stands, or else the nearest key that holds it."""
        while keys and keys not in self.places:
            keys = keys[:-1]
        return self.places[keys]

    def validate(self, model: type[M]) -> M:
        return validate(
            model, self.data, lambda keys: self.where(*keys), if_missing=self.extends_advice
        )


def load(
    name: object,
    folder: str,
    base: Path = Path(),
    complete: Callable[[Document], None] | None = None,
) -> Document:
    """Read a file, laid over the one that its `extends` key names. A null removes an inherited key.

    `name` is the stem of a file that ships in `folder`, a path from `base`, or the label of a dict
    that was given from Python. `complete` may add to each file's data before the next is laid
    over it.
    """
    shipped_files = {path.stem: path for path in shipped(folder).glob("*.yaml")}

    def load_chain(name: object, base: Path, extended_at: list[Place]) -> Document:
        path = shipped_files.get(str(name), base / Path(str(name)).expanduser())
        given = held(name)
        if isinstance(given, dict):
            path = Path(str(name))
            places = {keys: Place(path, keys=keys) for keys in _all_keys(given)}
            document = Document(deepcopy(given), places)
        elif str(name) in shipped_files:
            document = _read(path, encoding="utf-8")
            places = {key: replace(at, is_shipped=True) for key, at in document.places.items()}
            document = replace(document, places=places)
        elif path.is_file():
            document = _read(path, encoding=None)
        else:
            hint = suggest(path.stem, shipped_files)
            problem = f"'{name}' is neither a file nor one of those in {folder}/. {hint}"
            if extended_at:
                raise InputError(f"{extended_at[-1]}: {problem}")
            raise UnknownNameError(problem)

        _refuse_misspelt_extends(document)
        parent_name = document.data.pop("extends", None)
        if parent_name is not None:
            place = document.place("extends")
            if len(extended_at) >= MOST_EXTENDS:
                raise InputError(
                    f"{place}: 'extends' goes in a circle, or more than {MOST_EXTENDS} files deep."
                )
            parent = load_chain(parent_name, path.parent, [*extended_at, place])
            document = _laid_over(document, parent, parent_name)
        if complete:
            complete(document)
        return document

    document = load_chain(name, base, extended_at=[])
    return replace(document, shipped_names=tuple(sorted(shipped_files)))


def with_changes(
    parameter: str, base: str, changes: Mapping[str, object]
) -> tuple[str, dict[str, Any]]:
    """A label for `load`, and the dict to hold under it: a file that changes some keys of `base`.

    The keys of `changes` are dotted, as in earthworks.per_ha_and_deg. The text null removes a key.
    """
    data: dict[str, Any] = {}
    for name, value in changes.items():
        *outer_keys, key = keys = name.split(".")
        if not all(keys) or len(keys) > MOST_DEPTH or keys[0] == "extends":
            raise InputError(f"--set {parameter}.{name}: that names no key of the {parameter}.")
        if any(other.startswith(f"{name}.") for other in changes):
            raise InputError(f"--set {parameter}.{name} is also set key by key. Give only one.")
        if value == "":
            raise InputError(f"--set {parameter}.{name} has no value. To remove it, give null.")
        inner = data
        for outer_key in outer_keys:
            inner = inner.setdefault(outer_key, {})
        inner[key] = None if value == "null" else value
    return _SET_LABEL + parameter, data | {"extends": base}


def _all_keys(data: object, keys: Keys = ()) -> Iterator[Keys]:
    yield keys
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        for key, item in items:
            yield from _all_keys(item, (*keys, key))


def _refuse_misspelt_extends(document: Document) -> None:
    for key in document.data:
        if key != "extends" and key.lower() in ("extend", "extends", "inherit", "inherits"):
            raise InputError(f"{document.place(key)}: unknown key '{key}'. Did you mean 'extends'?")


def _laid_over(child: Document, parent: Document, parent_name: object) -> Document:
    for group in _NAMED_GROUPS:
        child = _spelt_as_inherited(child, parent, group)
    for keys in sorted(child.empty_keys, key=str):
        if _has_keys(parent.data, keys):
            notice(
                f"{child.place(*keys)}: '{keys[-1]}' has nothing after it, so that of "
                f"'{parent_name}' is removed. To keep it, delete this line; to remove it, "
                "write null."
            )
    data = _merge(parent.data, child.data)
    # The places within a value that the child replaces go with it.
    kept = {
        keys: place for keys, place in parent.places.items() if not _is_replaced(keys, child.data)
    }
    return Document(data, kept | child.places, parent=parent)


def _is_replaced(keys: Keys, child_data: object) -> bool:
    for key in keys:
        if not isinstance(child_data, dict):
            return True
        if key not in child_data:
            return False
        child_data = child_data[key]
    return False


def _spelt_as_inherited(child: Document, parent: Document, group: str) -> Document:
    """The child with the parent's spelling of a group's names, so that Soiling replaces soiling."""
    entries = child.data.get(group)
    inherited = parent.data.get(group)
    if not isinstance(entries, dict) or not isinstance(inherited, dict):
        return child
    inherited_names = {text.name_key(name) or name: name for name in inherited}
    respelt: dict[Any, Any] = {}
    for name in entries:
        spelling = name
        if name not in inherited:
            spelling = inherited_names.get(text.name_key(name), spelling)
        if spelling in respelt.values():
            raise InputError(
                f"{child.place(group, name)}: '{spelling}' is given twice, in two spellings. "
                "Remove one."
            )
        respelt[name] = spelling

    def moved(keys: Keys) -> Keys:
        if len(keys) < 2 or keys[0] != group:
            return keys
        return (group, respelt.get(keys[1], keys[1]), *keys[2:])

    return Document(
        data=child.data | {group: {respelt[name]: entry for name, entry in entries.items()}},
        places={moved(keys): place for keys, place in child.places.items()},
        empty_keys=frozenset(map(moved, child.empty_keys)),
    )


def _has_keys(data: object, keys: Keys) -> bool:
    for key in keys:
        if not isinstance(data, dict) or key not in data:
            return False
        data = data[key]
    return True


def _merge(parent: dict[str, Any], child: dict[str, Any]) -> dict[str, Any]:
    merged = dict(parent)
    for key, value in child.items():
        if value is None and key in parent:
            del merged[key]
        elif isinstance(value, dict) and isinstance(parent.get(key), dict):
            merged[key] = _merge(parent[key], value)
        else:
            merged[key] = value
    return merged


class _DepthLimitedLoader(yaml.SafeLoader):
    """Stops at once in a deeply nested file, on which PyYAML would take very long."""

    depth = 0

    def get_event(self) -> yaml.Event:
        event = super().get_event()
        if isinstance(event, yaml.CollectionStartEvent):
            self.depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            self.depth -= 1
        if self.depth > MOST_DEPTH:
            raise RecursionError
        return event


def _read(path: Path, encoding: str | None) -> Document:
    decoded = text.decode(text.read_bytes(path, MOST_BYTES), path, encoding)
    try:
        root = yaml.compose(decoded.text, _DepthLimitedLoader)
    except RecursionError:
        raise InputError(f"{path} is nested more than {MOST_DEPTH} levels deep.") from None
    except yaml.MarkedYAMLError as error:
        place = Place.of_mark(path, error.problem_mark) if error.problem_mark else Place(path)
        raise InputError(
            f"{place}: this is not valid YAML: {error.problem}. "
            "Indent with spaces, and put quotes around values that hold { } : or \\."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not a text file. Give a YAML file.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{Place(path)}: expected lines of the form 'key: value'.")

    converter = _Converter(path, encoding_is_guessed=decoded.guessed)
    data = converter.convert(root, keys=())
    return Document(data, converter.places, frozenset(converter.empty_keys))


def _with_commas_rejoined(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """A mapping's pairs. YAML reads {a: 1,200} as a: 1 and a key 200, which would hide the slip."""
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in node.value:
        is_bare_number = value.value == "" and re.fullmatch(r"[\d.]+", str(key.value))
        if is_bare_number and pairs:
            last_key, last = pairs[-1]
            follows_comma = key.start_mark.index == last.end_mark.index + 1
            if node.flow_style and follows_comma and isinstance(last, yaml.ScalarNode):
                whole = f"{last.value},{key.value}"
                pairs[-1] = (
                    last_key,
                    yaml.ScalarNode(last.tag, whole, last.start_mark, key.end_mark),
                )
                continue
        pairs.append((key, value))
    return pairs


class _Converter:
    """Turns PyYAML's nodes into dicts, lists, strings and None, and notes where each stands."""

    def __init__(self, path: Path, encoding_is_guessed: bool) -> None:
        self.path = path
        self.encoding_is_guessed = encoding_is_guessed
        self.value_count = 0
        self.places: dict[Keys, Place] = {}
        self.empty_keys: set[Keys] = set()

    def convert(self, node: yaml.Node, keys: Keys) -> Any:
        place = self.places.setdefault(keys, Place.of_mark(self.path, node.start_mark))
        self.value_count += 1
        if self.value_count > MOST_VALUES or len(keys) > MOST_DEPTH:
            raise InputError(
                f"{place}: aliases expand to more than {MOST_VALUES} values or {MOST_DEPTH} levels."
            )
        if not node.tag.startswith(_STANDARD_TAG) or "python" in node.tag:
            raise InputError(f"{place}: the tag '{node.tag}' is not allowed. Give a plain value.")

        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, (*keys, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, keys)
        # A guess is harmless in comments, but a value may be a path or a name that must match.
        if self.encoding_is_guessed and not node.value.isascii():
            raise InputError(
                f"{place}: this text is in an unknown code page. Save the file as UTF-8."
            )
        if node.tag != f"{_STANDARD_TAG}null":
            return node.value
        if not node.value:
            self.empty_keys.add(keys)
        return None

    def _convert_mapping(self, node: yaml.MappingNode, keys: Keys) -> dict[str, Any]:
        merged_in: dict[str, Any] = {}
        written: dict[str, Any] = {}
        for key_node, value_node in _with_commas_rejoined(node):
            place = Place.of_mark(self.path, key_node.start_mark)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a plain word.")
            key = key_node.value
            if key in written:
                raise InputError(f"{place}: '{key}' is given twice. Remove one.")
            self.places[*keys, key] = place
            value = self.convert(value_node, (*keys, key))
            if key == _MERGE_KEY and isinstance(value, dict):
                merged_in |= value
            else:
                written[key] = value
        return merged_in | written
