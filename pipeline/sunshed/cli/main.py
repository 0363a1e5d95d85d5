"""The command's entry point and exit status."""

import codecs
import gc
import io
import sys
import unicodedata
from contextlib import nullcontext

import sunshed
from sunshed.dag.forking import fork_server

_PLAIN = {
    "°": " deg",
    "×": "x",
    "−": "-",
    "–": "-",
    "±": "+/-",
    "′": "'",
    "″": '"',
    "·": "-",
    "→": "->",
    "χ": "chi",
    "ı": "i",
}


def _in_plain_letters(error: UnicodeError) -> tuple[str, int]:
    """For a console whose code page lacks a sign."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    plain = (_PLAIN.get(s) or unicodedata.normalize("NFKD", s).encode("ascii", "ignore").decode() or "?" for s in signs)
    return "".join(plain), error.end


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    codecs.register_error("sunshed", _in_plain_letters)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sunshed")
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
