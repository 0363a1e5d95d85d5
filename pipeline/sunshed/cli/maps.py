"""`sunshed run`, `plan` and `dags`."""

import shlex
import sys
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

import sunshed
from sunshed.cli.output import JsonFlag, as_typed, print_json, print_table, print_warnings
from sunshed.core.notices import ACCOUNT_PREFIX
from sunshed.core.sky_label import SkyLabel
from sunshed.errors import listed

Record = dict[str, Any]  # What `--json` prints, or a part of it.

DagName = Annotated[
    str, typer.Argument(metavar="DAG", help="A YAML file, or a name that `sunshed dags` lists.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the DAG."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Output folder.  [default: out/DAG]")]
Db = Annotated[
    str | None,
    typer.Option(
        metavar="DSN", help="Keep layers in this PostGIS database; with --out, in files too."
    ),
]
Schema = Annotated[
    str | None, typer.Option(metavar="NAME", help="The database's schema.  [default: sunshed]")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local worker processes.  [default: one a core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
]
DiskCheck = Annotated[bool, typer.Option(help="Refuse a run that is estimated not to fit.")]


def run(
    dag: DagName,
    settings: Settings = None,
    out: Out = None,
    db: Db = None,
    schema: Schema = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    disk_check: DiskCheck = True,
    as_json: JsonFlag = False,
) -> None:
    """Run the stages of a DAG that are not up to date.

    \b
    Example:
      sunshed run prospect --set region=Turkey
      sunshed run maps --set dem=tiles/ --set region=38.5,38.3,39.5,39 --set tilt=30

    `sunshed dags DAG` lists its parameters.
    """
    parameters, repeat_warnings = _parameters(dag, settings)
    try:
        record = sunshed.run(
            dag,
            parameters,
            out=out,
            db=db,
            schema=schema,
            workers=workers,
            scheduler=scheduler,
            progress=True,
            check_disk=disk_check,
        )
    except KeyboardInterrupt:
        print("Interrupted. The same command continues where this one stopped.", file=sys.stderr)
        raise typer.Exit(1) from None
    record["warnings"] = [*repeat_warnings, *record["warnings"]]
    print_warnings(record["warnings"])
    if as_json:
        print_json(record)
        return
    _print_stages(record, stale_state="computed")
    stores = " and in ".join(record["stores"])
    print(f"\nDone in {record['timings']['wall_s']:.0f} s. Layers are in {stores}")
    _print_accounts(record)
    _print_mean_yield(record)
    for summary in record["summaries"].values():
        groups = summary.get("groups", {})
        _print_best_rows(groups if groups.get("best") else summary)
        if "potential" in summary:
            print(summary["potential"]["words"])
    for name in record["files"]:
        if name.endswith(".html"):
            print(f"Open {Path(record['out'], name)}")
    source = shlex.quote(record["out"]) if db is None else "--db …"
    print(f"Explore the map: sunshed view {source}")


def plan(
    dag: DagName,
    settings: Settings = None,
    out: Out = None,
    db: Db = None,
    schema: Schema = None,
    workers: Workers = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what would run, what is up to date, missing tiles, and the time and disk needed.

    \b
    Example:
      sunshed plan maps --set dem=tiles/ --set tilt=20 --out out/elazig
    """
    parameters, repeat_warnings = _parameters(dag, settings)
    preview = sunshed.plan(dag, parameters, out=out, db=db, schema=schema, workers=workers)
    preview["warnings"] = [*repeat_warnings, *preview["warnings"]]
    print_warnings(preview["warnings"])
    if as_json:
        print_json(preview)
        return
    rows = [(name, as_typed(value)) for name, value in preview["parameters"].items()]
    print_table(("Parameter", "Value"), rows)
    print()
    _print_stages(preview, stale_state="would run")
    stores = " and in ".join(preview["stores"])
    print(f"Missing tiles: {listed(preview['missing_tiles'], 40) or 'none'}")
    print(f"Disk needed: about {preview['disk_bytes'] / 1e6:,.0f} MB in {stores}")
    print(f"Time: about {timedelta(seconds=preview['seconds'])} with {preview['workers']} workers")


def dags(
    name: Annotated[
        str | None, typer.Argument(metavar="[DAG]", help="The DAG to describe.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the DAGs that ship, or one DAG's parameters and stages.

    \b
    Example:
      sunshed dags maps
    """
    outline = sunshed.dags(name)
    if as_json:
        print_json(outline)
    elif name is None:
        print_table(("DAG", "Makes"), outline.items())
    else:
        _print_outline(outline)


def _parameters(dag: str, settings: list[str] | None) -> tuple[dict[str, object], list[str]]:
    """The parameters that --set gives, and warnings about any that it gives in vain."""
    given: dict[str, list[str]] = {}
    for setting in settings or ():
        name, equals_sign, value = setting.partition("=")
        if not equals_sign:
            raise sunshed.InputError(
                f"--set {setting}: write it as NAME=VALUE, for example --set tilt=30."
            )
        given.setdefault(name.strip(), []).append(value.strip())

    parameters: dict[str, object] = {name: values[-1] for name, values in given.items()}
    warnings = []
    for name, values in given.items():
        if len(set(values)) == 1:
            continue
        if all(values) and name in _list_parameters(dag):
            parameters[name] = values
        else:
            warnings.append(
                f"--set {name} is given {len(values)} times, but takes one value. The last counts."
            )
    return parameters, warnings


def _list_parameters(dag: str) -> set[str]:
    from sunshed.dag import describe, spec  # They are too slow to import for --help.

    _, dag_spec = spec.read_dag(dag)
    return describe.list_parameters(dag_spec)


def _print_outline(outline: Record) -> None:
    print(f"{outline['description']}\n")
    parameter_rows = []
    for name, parameter in outline["parameters"].items():
        default = "required" if parameter["required"] else as_typed(parameter["default"])
        parameter_rows.append((name, default, parameter["help"]))
    print_table(("Parameter", "Default", "Meaning"), parameter_rows)
    print()
    stage_rows = [
        (name, stage["op"], as_typed(stage["reads"])) for name, stage in outline["stages"].items()
    ]
    print_table(("Stage", "Operation", "Reads"), stage_rows)


def _print_stages(record: Record, stale_state: str) -> None:
    rows = []
    for name, stage in record["stages"].items():
        state = "up to date" if stage["up_to_date"] else stale_state
        rows.append((name, state, ", ".join(stage["layers"])))
    print_table(("Stage", "State", "Layers"), rows)
    grid = record["grid"]
    pixel_m = grid["pixel_size_m"][0]
    print(f"\nGrid: {grid['width']:,} × {grid['height']:,} pixels of {pixel_m:.0f} m")
    if record["removed"]:
        print(f"Outdated layers of other runs that go: {', '.join(record['removed'])}")


def _print_accounts(record: Record) -> None:
    """What each rule took from its files, unless a warning has said so."""
    accounts = []
    for notes in record["layers"].values():
        for name, note in notes.items():
            if name.startswith(ACCOUNT_PREFIX):
                accounts.append(f"{name.removeprefix(ACCOUNT_PREFIX)}: {note}")
    for account in dict.fromkeys(accounts):
        if account not in record["warnings"]:
            print(account)


def _print_mean_yield(record: Record) -> None:
    means: dict[str, float] = {}
    for summary in record["summaries"].values():
        means |= summary.get("means", {})
    if "pv_yield" in means:
        sky = SkyLabel(**record["skies"]["pv_yield"])
        print(f"The land's mean yield is {means['pv_yield']:,.0f} kWh/kWp a year {sky.phrase}.")


def _print_best_rows(summary: Record) -> None:
    """The top of a ranked table, if the summary is of one."""
    if not summary.get("best"):
        return
    print(f"\n{summary['title']}: the best of {summary['count']:,}")
    rows = [_best_row_cells(row, summary["lcoe_unit"]) for row in summary["best"]]
    titles = [title for title in rows[0] if any(row[title] != "-" for row in rows)]
    print_table(titles, ([row[title] for title in titles] for row in rows))
    if "tiers" in summary:
        print(f"Tier 1 holds {summary['first_tier']:,}. {summary['tiers']}.")
        print("Room on the grid is not known.")
    if summary["not_given"]:
        print(f"Not checked: {summary['not_given']}.")
    print()


def _best_row_cells(row: Record, lcoe_unit: str) -> dict[str, str]:
    """By their titles, with "-" for what the row lacks."""

    def cell(column: str, number_format: str = "") -> str:
        return "-" if row.get(column) is None else format(row[column], number_format)

    connection = "-"
    if row.get("connection_type"):
        connection = (
            f"{row['connection_km']:.1f} km, {row['connection_kv']:g} kV {row['connection_type']}"
        )
        if row["connection_kv_source"] == "assumed":
            connection += " (kV assumed)"
    return {
        "": cell("label"),
        "Near": cell("nearest_town"),
        "Latitude": cell("latitude", ".4f"),
        "Longitude": cell("longitude", ".4f"),
        "Tier": cell("tier"),
        lcoe_unit: cell("lcoe", ",.1f"),
        "MWp": cell("capacity_mwp", ",.1f"),
        "kWh/kWp": cell("pv_yield_kwh_kwp", ",.0f"),
        "Elevation (m)": cell("elevation_m", ",.0f"),
        "Connection": connection,
        "Behind in": cell("main_difference"),
    }
