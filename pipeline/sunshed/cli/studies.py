"""The commands of the studies, such as `sunshed site`, with flags made from their options."""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, NamedTuple, get_origin

import typer
from pydantic.fields import FieldInfo

from sunshed.cli.output import JsonFlag, print_json, print_table, print_warnings
from sunshed.core.model import help_of
from sunshed.core.spelling import flag
from sunshed.studies.options import OPTIONS_BY_STUDY

if TYPE_CHECKING:
    from sunshed.report.study import Study

# The options that are arguments, each with its name in the help.
_POSITIONAL = {
    "file": "FILE",
    "config": "CONFIG",
    "folder": "[OUT]",
    "first": "OUT_A",
    "second": "OUT_B",
}
_NOT_GIVEN: tuple[object, ...] = (None, False, [])  # What Typer passes for a flag that is absent.


class _Help(NamedTuple):
    summary: str
    example: str

    @property
    def text(self) -> str:
        # Click does not rewrap a paragraph that starts with \b.
        return f"{self.summary}\n\n\b\nExample:\n  sunshed {self.example}"


_COMMANDS = {
    "site": _Help(
        "Study one site: its horizon, yield, losses, best tilt and mounts.",
        "site --lat 36.6 --lon -84.25 --dem sample:jacksboro --tilt 30 --report site.html",
    ),
    "case": _Help(
        "The case for one site of a run: its land, layout, energy and money.",
        "case out/prospect --rank 1 --price 55 --report case.html --workbook case.xlsx",
    ),
    "compare": _Help(
        "What differs between two runs: parameters, land, supply and sites.",
        "compare out/prospect out/dearer",
    ),
    "rows": _Help(
        "Shade between rows on sloping ground, the least pitch, and MWp/ha.",
        "rows --lat 38.68 --length 4 --tilt 23 --pitch 7.5 --ground-slope 6",
    ),
    "hybrid": _Help(
        "The cheapest turbines, panels and batteries that carry a load off the grid.",
        "hybrid example --report hybrid.html",
    ),
}
_STATION = _Help("Work with a station's measurements.", "station fit sample:sand_point")
_STATION_COMMANDS = {
    "fit": _Help(
        "Fit and rank wind speed distributions, from a series or a histogram.",
        "station fit sample:sand_point --turbine E-82/2300 --hub-height 80",
    ),
    "repair": _Help(
        "Find and fill the gaps in wind speed or irradiance.",
        "station repair mast.csv --out repaired.csv --compare 5",
    ),
    "forecast": _Help(
        "Score forecasts of wind speed, beside persistence.",
        "station forecast sample:sand_point",
    ),
    "synth": _Help(
        "Make synthetic years of wind with a Markov chain.",
        "station synth sample:sand_point --out years.csv",
    ),
    "solar": _Help(
        "Hourly GHI as an image: its predictors and smooth years.",
        "station solar sample:greensboro",
    ),
}


def add_commands(app: typer.Typer, first_word: str) -> None:
    """Add the studies' commands. `first_word` is the first argument on the command line.

    Their many flags take time to set up, so if that word names a study, no other is added.
    """
    if first_word in _COMMANDS:
        _add(app, {first_word: _COMMANDS[first_word]})
        return
    _add(app, _COMMANDS)
    station = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    _add(station, _STATION_COMMANDS)
    app.add_typer(station, name="station", help=_STATION.text)


def _add(parent: typer.Typer, commands: dict[str, _Help]) -> None:
    for name, command_help in commands.items():
        parent.command(name, help=command_help.text)(_command(name))


def _command(name: str) -> Callable[..., None]:
    """A function that conducts the study. Typer reads its flags from the signature made here."""

    def command(as_json: bool, **flags: object) -> None:
        from sunshed.studies.conduct import conduct  # Too slow to load for --help.

        given = {option: value for option, value in flags.items() if value not in _NOT_GIVEN}
        study = conduct(name, given)
        print_warnings(study.warnings)
        if as_json:
            print_json(study.json)
        else:
            _print_study(study)

    fields = OPTIONS_BY_STUDY[name].model_fields
    parameters = [_parameter(field.alias or option, field) for option, field in fields.items()]
    parameters.append(
        Parameter("as_json", Parameter.KEYWORD_ONLY, default=False, annotation=JsonFlag)
    )
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _print_study(study: "Study") -> None:
    if study.summary:
        print(study.title, *study.summary, "", sep="\n")
    for section in study.sections:
        if not section.rows:
            continue
        print(section.title)
        if section.text:
            print(section.text)
        print_table(section.header, section.cells)
        print()
    print_table(("Assumptions", ""), study.assumptions.items())
    if study.files:
        print(f"\nWrote {', '.join(study.files)}")
    else:
        print("\nAdd --report FILE.html for the figures.")


def _parameter(name: str, field: FieldInfo) -> Parameter:
    """Values stay text: the model checks them, in the same words for the command and for Python."""
    is_switch = field.annotation is bool
    value_type: object
    if is_switch:
        value_type = bool
    elif get_origin(field.annotation) is list:
        value_type = list[str] | None
    else:
        value_type = str | None

    if name in _POSITIONAL:
        marker = typer.Argument(metavar=_POSITIONAL[name], help=_help_text(field))
    else:
        metavar = None if is_switch else "X"
        marker = typer.Option(flag(name), metavar=metavar, help=_help_text(field))

    annotation = Annotated[value_type, marker]  # type: ignore[valid-type]
    parameter = Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation)
    if field.is_required():
        return parameter
    return parameter.replace(default=False if is_switch else None)


def _help_text(field: FieldInfo) -> str:
    if field.is_required() or field.default in _NOT_GIVEN:
        return help_of(field)
    default = f"{field.default:.3g}" if isinstance(field.default, float) else field.default
    return f"{help_of(field)}  [default: {default}]"
