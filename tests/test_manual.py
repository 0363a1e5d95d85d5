"""The manual's commands run and print what it shows, and its reference is the code's."""

import os
import re
import runpy
import shlex
import subprocess

import pytest

from made import COMMAND, ROOT

pytestmark = pytest.mark.slow

DOCS = ROOT / "docs"
PAGES = [path for path in sorted(DOCS.rglob("*.md")) if "```console" in path.read_text("utf-8")]
LEFT_OUT = "…"


def without_numbers(line):
    """Other tests check the figures. Here they may move a little, as with a new pvlib."""
    return " ".join(re.sub(r"-?\d[\d.,]*", "#", line).split())


def examples(page):
    """Each command of a page, with the lines that are shown as its output."""
    for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
        for example in re.split(r"(?m)^\$ ", block)[1:]:
            command, *shown = example.splitlines()
            yield command, [line for line in shown if line not in ("", LEFT_OUT)]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(DOCS)))
def test_a_pages_commands_run_and_print_what_it_shows(path, tmp_path, request):
    page = path.read_text("utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for text, name in re.findall(r"```yaml\n(# (\S+\.yaml)\n.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text, "utf-8")
    environment = dict(os.environ)
    if '"$DB"' in page:
        environment["DB"] = request.getfixturevalue("new_database")()

    for command, shown in examples(page):
        done = subprocess.run(
            re.sub("^sunshed", lambda _: shlex.join(COMMAND), command),
            shell=True,
            cwd=tmp_path,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}"
        printed = list(map(without_numbers, done.stdout.splitlines()))
        for line in shown:
            assert without_numbers(line) in printed, f"{command}\n{done.stdout}"


def test_the_tutorial_is_among_those_pages():
    assert len(list(examples((DOCS / "tutorial.md").read_text("utf-8")))) >= 5


def test_the_reference_is_current():
    script = runpy.run_path(ROOT / "scripts/reference.py")
    for name, page in script["PAGES"].items():
        written = (script["FOLDER"] / name).read_text("utf-8")
        assert written == script["NOTICE"] + page(), "Run scripts/reference.py."
