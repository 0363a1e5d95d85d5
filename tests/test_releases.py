"""What a release offered and stored still works. Its own code, from git, is the witness."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sunshed
from made import LAYERS, ROOT, computed, query, read
from public_names import public_names

pytestmark = pytest.mark.slow

# All store folder 1. The first two store schema 3, and the last schema 4.
RELEASES = ("28a6ef8", "4da5b7f", "d0fb241")
PARAMETERS = {"dem": "sample:jacksboro", "region": "-84.3,36.55,-84.25,36.6", "tilt": 30}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """Runs Python with that release in place of this one, and returns the JSON that it prints."""
    archive = subprocess.run(
        f"git archive {request.param}", shell=True, cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip("needs git's history")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(folder / "pipeline")}
        done = subprocess.run(
            [sys.executable, *arguments],
            env=environment,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    assert python("-c", "import json, sunshed; print(json.dumps(sunshed.__file__))").startswith(
        str(folder)
    )
    return python


def folder_of(release):
    package = release("-c", "import json, sunshed; print(json.dumps(sunshed.__file__))")
    return Path(package).parents[2]


def test_no_public_name_is_gone_and_no_migration_has_changed(release):
    offered = set(release(ROOT / "tests/support/public_names.py"))
    assert "sunshed run --workers" in offered and not offered - set(public_names())


def test_its_folder_and_schema_are_taken_up_whole(release, run, out, tmp_path, db, schema):
    settings = [f"--set={name}={value}" for name, value in PARAMETERS.items()]
    stores = ("--out", out, "--db", db, "--schema", schema)
    then = release("-m", "sunshed", "run", "maps", "--json", "--workers", "1", *settings, *stores)
    point = f"SELECT pv_yield FROM {schema}.site_at(-84.27, 36.57)"
    stored = query(db, point)

    now = run(db=db, schema=schema, **PARAMETERS)
    assert computed(now) == {"qgis", "report"}  # These have a new layout, and no layer changes.
    assert then.keys() <= now.keys() and query(db, point) == stored

    steeper = PARAMETERS | {"tilt": 60}
    assert "horizon" not in computed(run(db=db, schema=schema, **steeper))
    assert query(db, point)[0][0] < stored[0][0]
    run(out=tmp_path / "fresh", **steeper)
    for name in LAYERS:
        # The last bit of an arctangent depends on the processor, and can tip an aspect by a step.
        step = 2**-6 if name == "aspect" else 0.01
        np.testing.assert_allclose(
            read(out, name), read(tmp_path / "fresh", name), rtol=1e-4, atol=step
        )


@pytest.mark.parametrize("release", RELEASES[-1:], indirect=True)
def test_its_prospect_is_up_to_date_but_for_the_yield_of_rows(release, run, out, tmp_path):
    """With the release's costs and no flood rule. Only what shows new columns is made again."""
    place = {name: PARAMETERS[name] for name in ("dem", "region")}
    settings = [f"--set={name}={value}" for name, value in place.items()]
    prospect = ("-m", "sunshed", "run", "prospect", "--json", *settings)

    release(*prospect, "--out", tmp_path / "planes", "--set=system=default")
    as_then = {"flood": "none", "costs": folder_of(release) / "config/costs/default.yaml"}
    now = run("prospect", out=tmp_path / "planes", system="default", **place, **as_then)
    documents = {"land_features", "parcels", "zones", "supply", "qgis", "report"}
    assert computed(now) == {"practical", *documents}

    release(*prospect, "--out", out)
    assert "pv_yield" in computed(run("prospect", **place))
    run("prospect", out=tmp_path / "fresh", **place)
    for name in ("pv_yield", "exclusion", "lcoe"):
        np.testing.assert_array_equal(read(out, name), read(tmp_path / "fresh", name))


@pytest.mark.parametrize("release", RELEASES[-1:], indirect=True)
def test_its_costs_file_prices_a_grid_as_it_did(release, run, out, tmp_path):
    line = {"type": "LineString", "coordinates": [[-84.5, 36.45], [-84, 36.65]]}
    (tmp_path / "grid.geojson").write_text(json.dumps(line))
    parameters = {
        **{name: PARAMETERS[name] for name in ("dem", "region")},
        "system": "default",
        "grid": tmp_path / "grid.geojson",
        "costs": folder_of(release) / "config/costs/default.yaml",
    }
    settings = [f"--set={name}={value}" for name, value in parameters.items()]
    release("-m", "sunshed", "run", "prospect", "--json", *settings, "--out", tmp_path / "then")
    run("prospect", flood="none", **parameters)
    then = read(tmp_path / "then", "lcoe")
    now = read(out, "lcoe")
    is_usable = np.isfinite(then + now)
    assert is_usable.mean() > 0.1
    np.testing.assert_allclose(now[is_usable], then[is_usable], rtol=2e-3)


def test_a_dag_in_the_spelling_of_a_release_plans_as_it_did(release, tmp_path):
    dag = folder_of(release) / "dags/maps.yaml"
    then = release(
        "-m", "sunshed", "plan", dag, "--json", "--set", "dem=sample:jacksboro", "--out", tmp_path
    )
    now = sunshed.plan(dag, {"dem": "sample:jacksboro"}, out=tmp_path)
    assert now["parameters"] == then["parameters"]
    assert [stage["layers"] for stage in now["stages"].values()] == [
        s["layers"] for s in then["stages"].values()
    ]
