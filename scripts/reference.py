"""Write the pages of docs/reference that come from the code: python scripts/reference.py"""

import inspect
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import shapely
import typer

import sunshed
from sunshed.cli.app import commands
from sunshed.cli.output import as_typed
from sunshed.finished.run import Run
from sunshed.report import styles
from sunshed.siting import figures

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "docs" / "reference"
NOTICE = "<!-- scripts/reference.py writes this page. -->\n\n"

# The report has no map of these layers, and so config/styles.yaml has no caption for them.
UNMAPPED_LAYERS = {
    "practical_share": "The share of the pixel's capacity that counts in the practical potential.",
    "upstream_area": "The area that a stream drains. It is empty off the streams.",
    "panel_tilt": "The best tilt of a fixed plane. It is made only with `tilt=best`.",
    "aspect": "The azimuth that the ground faces. It is empty on level ground.",
    "sky_view": "The sky view factor of level ground.",
    "horizon": "The horizon's angle, with a band for each direction, from north clockwise.",
}


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cell.replace("|", "&#124;") for cell in cells) + " |\n"

    headings = list(headings)
    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


def commands_page() -> str:
    head = "# Commands\n\nEach command prints the same with `--help`.\n"
    return head + "".join(_command_sections(typer.main.get_command(commands()), "sunshed"))


def _command_sections(command, words: str) -> Iterator[str]:
    for name, child in getattr(command, "commands", {}).items():
        yield from _command_sections(child, f"{words} {name}")
    if hasattr(command, "commands"):
        return
    summary, *examples = inspect.cleandoc(command.help).replace("\b", "").split("\n\n")
    lines = re.findall(r"(?m)^\s*(sunshed .*)", "\n".join(examples))
    yield f"\n## {words}\n\n{' '.join(summary.split())}\n\n"
    if lines:
        yield "```sh\n" + "\n".join(lines) + "\n```\n\n"
    yield table(("argument", "default", "meaning"), map(_argument_row, command.params))


def _argument_row(parameter) -> tuple[str, str, str]:
    flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("-")]
    names = ", ".join(f"`{name}`" for name in flags or [parameter.name.upper()])
    meaning, _, default = (parameter.help or "").partition("[default: ")
    if parameter.required:
        default = "required"
    elif not default and type(parameter.default) in (str, int, float):
        default = as_typed(parameter.default)
    return names, default.removesuffix("]"), meaning.strip()


def parameters_page() -> str:
    dags = sorted(sunshed.dags(), key=lambda dag: dag != "maps")  # Its defaults are the usual ones.
    declarations = defaultdict(dict)  # By parameter, and then by DAG.
    for dag in dags:
        for name, declaration in sunshed.dags(dag)["parameters"].items():
            declarations[name][dag] = declaration

    rows = []
    for name, by_dag in declarations.items():
        meaning = next(iter(by_dag.values()))["help"]
        if len(by_dag) < len(dags):
            meaning += f" In {as_typed(list(by_dag))}."
        rows.append((f"`{name}`", _defaults_in_words(by_dag), meaning))
    return (
        "# Parameters\n\n"
        "Set a parameter of a [DAG](dags.md) with `--set NAME=VALUE`. A dotted name, such as\n"
        "`costs.life_years`, sets one key of `costs`, `rules` or `system`. `sunshed site` and\n"
        "`rows` take those that bear on one place as flags, such as `--sky-row`.\n\n"
    ) + table(("parameter", "default", "meaning"), rows)


def _defaults_in_words(by_dag: dict[str, dict]) -> str:
    """Such as "clear; typical in prospect"."""
    dags_by_default = defaultdict(list)
    for dag, declaration in by_dag.items():
        default = "required" if declaration["required"] else as_typed(declaration["default"])
        dags_by_default[default].append(dag)
    usual, *others = dags_by_default
    exceptions = [f"{default} in {as_typed(dags_by_default[default])}" for default in others]
    return "; ".join([usual, *exceptions])


def layers_page() -> str:
    """From a tiny run that makes every layer."""
    line = shapely.LineString([(-84.3, 36.5), (-84.1, 36.6)])
    parameters = {
        "dem": "sample:jacksboro",
        "region": "-84.17,36.54,-84.15,36.56",
        "system": "fixed",
        "monthly": True,
        "keep_horizon": True,
        "grid": line,
        "roads": line,
    }
    with tempfile.TemporaryDirectory() as folder:
        sunshed.run("prospect", parameters, out=folder)
        layers = [entry.layer for entry in Run.open({"run": folder}).shown.values()]
    rows = []
    for layer in layers:
        if styles.is_monthly(layer):
            meaning = f"`{layer.kind.removesuffix('_monthly')}` in 12 bands, with `monthly=true`."
        else:
            meaning = styles.style_of(layer).about or UNMAPPED_LAYERS[layer.kind]
        rows.append((f"`{layer.name}`", layer.title, layer.unit, meaning))
    return (
        "# Layers\n\n"
        "`prospect` can make all of these, and other DAGs make some. Money is in the currency\n"
        "of the costs. The file's tags and its QGIS style name the codes of `exclusion`. The\n"
        "flags of `quality` add up: 1 for a filled void, 2 for a search that was cut short, and\n"
        "4 for water.\n\n"
    ) + table(("layer", "title", "unit", "meaning"), rows)


def columns_page() -> str:
    def meanings_table(meanings: dict[str, str]) -> str:
        return table(("column", "meaning"), ((f"`{n}`", f"{m}.") for n, m in meanings.items()))

    optional = ("flood_ha", "drainage_height_m", "practical_mwp", "grid_distance_km")
    of_all = figures.meanings([*figures.COLUMNS, *optional], priced=False)
    with_costs = figures.PRICED_COLUMNS | figures.SHORTLIST_COLUMNS | figures.GROWTH_COLUMNS
    return (
        "# Columns\n\n"
        "A table starts with its id: `parcel_id` for sites and parcels, `group_id` or `zone_id`.\n"
        "A ranked table has `rank`, where 1 is the best. The columns of your own file follow,\n"
        "with their types. A CSV file also repeats the run's `sky`, `lcoe_unit` and `not_given`\n"
        "in each row.\n\n"
        "## Sites, parcels, groups and zones\n\n"
        "In a run with costs, means are over the usable land. P90 is left out under a clear sky.\n"
        "Each distance of the rules has a column like the last.\n\n"
        f"{meanings_table(of_all)}\n"
        "## With costs\n\n"
        "Zones have only `lcoe` and `main_obstacle`. Sites also have `province`. Parcels have\n"
        "`group_id` in place of `room_to_grow_ha`.\n\n"
        f"{meanings_table(with_costs)}\n"
        f"## Groups\n\n{meanings_table(figures.GROUP_COLUMNS)}\n"
        "## Routed lines\n\n"
        "The table `connections` has the `connection_` columns above, and these.\n\n"
        f"{meanings_table(figures.LINE_COLUMNS)}"
    )


def sql_page() -> str:
    """A later migration's function replaces an earlier one's."""
    migrations = "".join(path.read_text("utf-8") for path in sorted((ROOT / "sql").glob("*.sql")))
    function = r"FUNCTION @schema@\.([a-z]\w*)"
    signatures = dict(re.findall(rf"CREATE {function}(\(.*?)\nLANGUAGE", migrations, re.DOTALL))
    comments = dict(re.findall(rf"COMMENT ON {function}[^']*'(.*?)';", migrations, re.DOTALL))
    sections = [
        f"\n## {name}\n\n{comments[name]}\n\n```text\nsunshed.{name}{signature}\n```\n"
        for name, signature in signatures.items()
    ]
    return (
        "# SQL functions\n\n"
        "They are in the run's schema, which is `sunshed` by default.\n"
        "[Query in SQL](../how-to/sql.md) has examples.\n"
    ) + "".join(sections)


def python_page() -> str:
    names = [name for name in dir(sunshed) if not name.startswith("_")]
    sections = []
    for name in sorted(names, key=str.swapcase):  # Functions come before classes.
        thing = getattr(sunshed, name)
        sections.append(f"\n## sunshed.{name}\n\n")
        if inspect.isfunction(thing):
            sections.append(f"```python\nsunshed.{name}{_plain_signature(thing)}\n```\n\n")
        sections.append(_as_markdown(inspect.getdoc(thing)) + "\n")
    return (
        "# Python API\n\n"
        "These names are public, and every submodule is private.\n"
        "[Work from Python](../how-to/python.md) and\n"
        "[Add your own operation](../how-to/own-operation.md) have examples.\n"
    ) + "".join(sections)


def _plain_signature(function) -> inspect.Signature:
    arguments = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in arguments])


def _as_markdown(docstring: str) -> str:
    """A section such as "Args:" becomes a list."""
    docstring = re.sub(r"(?m)^(Args|Attributes):$", r"\1:\n", docstring)
    return re.sub(r"(?m)^    (\w+):", r"- `\1`:", docstring)


PAGES = {
    "commands.md": commands_page,
    "parameters.md": parameters_page,
    "layers.md": layers_page,
    "columns.md": columns_page,
    "sql.md": sql_page,
    "python.md": python_page,
}


if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (FOLDER / file_name).write_text(NOTICE + page(), "utf-8")
