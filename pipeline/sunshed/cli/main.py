"""The command's entry point and exit status."""

import codecs
import gc
import io
import os
import sys
import unicodedata

import sunshed
from sunshed.core import deferred
from sunshed.core.resources import ANNOUNCE_COMPILING
from sunshed.dag import forking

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
    gc.set_threshold(1_000_000)  # imports make many objects and no garbage
    codecs.register_error("sunshed", _in_plain_letters)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sunshed")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small for its threads
    os.environ[ANNOUNCE_COMPILING] = "1"
    deferred.defer()
    try:
        with forking.allowed():
            from sunshed.cli.app import app

            app(prog_name="sunshed")
    except sunshed.SunshedError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, sunshed.InputError) else 1)
    finally:
        gc.freeze()  # nor is there any use in sweeping them at exit
