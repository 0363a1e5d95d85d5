"""The command's entry point and exit status."""

import gc
import sys
from contextlib import nullcontext

import sunshed
from sunshed.dag.forking import fork_server


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    flags = {word.partition("=")[0] for word in sys.argv}
    # A guess, made before any import so that the workers' imports can run beside ours. A wrong one costs only time.
    local_run = sys.argv[1:2] == ["run"] and not flags & {"--scheduler", "--help", "-h"}
    try:
        with fork_server() if local_run else nullcontext():
            from sunshed.cli.app import app

            app(prog_name="sunshed")
    except sunshed.SunshedError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, sunshed.InputError) else 1)
    finally:
        gc.freeze()  # nor is there any use in sweeping them at exit
