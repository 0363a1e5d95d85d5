"""Print as JSON every name that programs may rely on, for whichever sunshed is on the path."""

import hashlib
import inspect
import json
from importlib import import_module

import typer
import yaml

import sunshed
from sunshed import stages
from sunshed.resources import shipped


def flags(command, words):
    for parameter in command.params:
        yield from (f"{words} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for name, child in getattr(command, "commands", {}).items():
        yield from flags(child, f"{words} {name}")


def public_names():
    for name in sunshed.__all__:
        yield f"sunshed.{name}"
        if inspect.isfunction(function := getattr(sunshed, name)):
            for n, p in enumerate(inspect.signature(function).parameters.values()):
                yield f"sunshed.{name}({p.name}={p.default!r}) {n if p.kind == p.POSITIONAL_OR_KEYWORD else ''}"
    app = getattr(import_module("sunshed.cli.main"), "app", None) or import_module("sunshed.cli.app").app
    yield from flags(typer.main.get_command(app), "sunshed")
    for name in stages.operation_names():
        yield from (f"op {name}: {option}" for option in ("", *stages.operation(name).model_fields))
    for path in shipped("dags").glob("*.yaml"):
        yield from (
            f"dag {path.stem}: {name}" for name in ("", *yaml.safe_load(path.read_bytes()).get("parameters", ()))
        )
    yield from (f"config {path.parent.name}/{path.name}" for path in shipped("config").glob("*/*.yaml"))
    for path in shipped("sql").glob("*.sql"):
        yield f"migration {path.name} {hashlib.sha256(path.read_bytes()).hexdigest()}"


if __name__ == "__main__":
    print(json.dumps(list(public_names())))
