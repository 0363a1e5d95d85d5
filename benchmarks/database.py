"""PostGIS: a run against files, loading against raster2pgsql, and parcels against ST_Clip."""

import shlex
import time
from pathlib import Path

import geopandas
import numpy as np
import psycopg
import rasterio
import shapely

import local_postgis
from measure import Cost, measure, sunshed
from terrain import heights_at

CLIP = """
    SELECT count(mean) FROM (
        SELECT (ST_SummaryStatsAgg(ST_Clip(rast, geom), 1, true)).mean
        FROM sunshed.parcels JOIN sunshed.{layer} ON ST_ConvexHull(rast) && geom
        GROUP BY parcel_id
    ) means
"""
LAYERS = (
    "pv_yield",
    "elevation",
    "slope",
    "aspect",
    "ghi",
    "shading_loss",
    "suitability",
    "capacity_density",
)
TOP = """
    SELECT * FROM sunshed.candidate_parcels(
        min_usable_ha => 5, max_slope_deg => 10, max_shading_loss_percent => 2
    )
"""


def main(sierra: Path, scratch: Path) -> None:
    with local_postgis.server() as dsn, psycopg.connect(dsn, autocommit=True) as connection:
        _against_files(sierra, dsn, connection)
        _loading(sierra, scratch, dsn)
        _parcels(scratch, dsn, connection)


def write_parcels(path: Path, count: int) -> Path:
    """Hexagons of about 0.1 to 15 ha, strewn over the Sierra tiles, four to an owner."""
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 7)[:-1]
    radii_deg = 10 ** rng.uniform(-3.7, -2.6, (count, 1, 1))
    centres = rng.uniform([-120.99, 36.01], [-117.01, 39.99], (count, 1, 2))
    corners = radii_deg * np.column_stack([np.cos(angles), np.sin(angles)])
    shapes = shapely.polygons(centres + corners)
    blocks, numbers = np.divmod(np.arange(count), 600)
    owners = [f"İLKNUR IŞIKÇI {number}" for number in rng.integers(0, count // 4, count)]
    columns = {"Ada": blocks + 101, "ParselNo": numbers + 1, "Malik": owners}
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(path)
    return path


def _against_files(sierra: Path, dsn: str, connection: psycopg.Connection) -> None:
    files, _ = sunshed("maps", "--out", "files", dem=sierra)
    both, _ = sunshed("maps", "--db", dsn, "--schema", "two", "--out", "both", dem=sierra)
    connection.execute("DROP SCHEMA two CASCADE")
    database, _ = sunshed("maps", "--db", dsn, dem=sierra)
    for name, cost in (("files", files), ("the database", database), ("both", both)):
        print(f"The Sierra into {name}: {cost.wall_s:.0f} s ({cost.wall_s / files.wall_s:.2f} ×)")


def _loading(sierra: Path, scratch: Path, dsn: str) -> None:
    heights, transform = heights_at(sierra, 3600, 0, 0, 10_800)
    dem = scratch / "dem.tif"
    with rasterio.open(
        dem, "w", "GTiff", *heights.shape, 1, "EPSG:4326", transform, "int16", tiled=True
    ) as file:
        file.write(heights, 1)
    dag = scratch / "load.yaml"
    dag.write_text("stages: {ingest: {parameters: true}}")
    ours, _ = sunshed(dag, "--db", dsn, "--schema", "load", dem=dem)
    loader = f"raster2pgsql -s 4326 -t 256x256 -I -C -Y -l 4,16,64 {shlex.quote(str(dem))}"
    psql = f"psql -q -v ON_ERROR_STOP=1 {shlex.quote(dsn)}"
    peer = measure("bash", "-o", "pipefail", "-c", f"{loader} load.peer | {psql}")
    print(f"Loading {heights.size / 1e6:.0f} million pixels: {ours.wall_s:.1f} s")
    print(f"  raster2pgsql | psql: {peer.wall_s:.1f} s", flush=True)


def _parcels(scratch: Path, dsn: str, connection: psycopg.Connection) -> None:
    dag = scratch / "bare.yaml"
    dag.write_text("extends: parcels\nstages: {report: null, qgis: null}")

    def run(count: int) -> Cost:
        cost, _ = sunshed(dag, "--db", dsn, parcels=write_parcels(scratch / f"{count}.gpkg", count))
        return cost

    run(10)  # This makes the layers.
    ours = run(100_000)
    start = time.perf_counter()
    for layer in LAYERS:
        (counted,) = connection.execute(CLIP.format(layer=layer)).fetchone()
        if layer == "pv_yield":
            lost = 100_000 - counted
    clip_s = time.perf_counter() - start
    print(f"100,000 parcels, {len(LAYERS)} layers: our whole command {ours.wall_s:.1f} s")
    print(f"  ST_Clip: {clip_s:.0f} s ({clip_s / ours.wall_s:.1f} ×), losing {lost:,} parcels")

    ours = run(1_000_000)
    print(f"1,000,000 parcels: {ours.wall_s:.0f} s, driver {ours.driver_mb:.0f} MB\n{TOP}")
    for (line,) in connection.execute(f"EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) {TOP}"):
        print(line)
