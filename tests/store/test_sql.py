"""The SQL functions, and the worked queries of docs/how-to/sql.md."""

import re

import geopandas
import numpy as np
import pandas as pd
import psycopg
import pytest
import shapely
from exactextract import exact_extract

from made import ROOT, at, query

SQL_PAGE = (ROOT / "docs/how-to/sql.md").read_text("utf-8")
WORKED_QUERIES = re.findall(r"```sql\n(.*?)```", SQL_PAGE, re.DOTALL)
SITE_LAYERS = (
    "elevation",
    "slope",
    "ghi",
    "poa",
    "shading_loss",
    "pv_yield",
    "capacity_density",
    "suitability",
)
DEFAULT_TOP = 100  # rows that candidate_parcels returns


@pytest.mark.parametrize("text", WORKED_QUERIES, ids=range(len(WORKED_QUERIES)))
def test_each_worked_query_gives_rows_after_prospect(prospected, text):
    _, dsn = prospected
    rows = query(dsn, text)
    assert rows
    assert any(value is not None for value in rows[0])


def test_the_worked_queries_of_functions_give_rows_after_parcels(study):
    _, dsn = study
    for text in WORKED_QUERIES:
        if re.search(r"sunshed\.\w+\(", text):
            assert query(dsn, text), text


def test_the_functions_have_the_cost_of_the_files(prospected):
    folder, dsn = prospected
    sites = geopandas.read_file(folder / "with_db/parcels.gpkg").sort_values("rank")
    costs = query(dsn, "SELECT lcoe FROM sunshed.candidate_parcels(top => 1000)")
    assert [cost for (cost,) in costs] == sites["lcoe"].tolist()

    limit = sites["lcoe"].median()
    cheap = query(dsn, "SELECT FROM sunshed.candidate_parcels(max_lcoe => %s)", limit)
    assert len(cheap) == (sites["lcoe"] <= limit).sum()

    lon, lat = sites.iloc[0][["longitude", "latitude"]]
    at_site = "SELECT lcoe, grid_distance FROM sunshed.site_at(%s, %s)"
    expected = [at(folder / "files", name, lon, lat) for name in ("lcoe", "grid_distance")]
    np.testing.assert_allclose(query(dsn, at_site, lon, lat)[0], expected, atol=1e-4)


def test_the_supply_table_has_the_rows_of_the_file(prospected):
    folder, dsn = prospected
    expected = pd.read_csv(folder / "with_db/supply.csv")
    rows = query(dsn, f"SELECT {', '.join(expected)} FROM sunshed.supply ORDER BY point_id")
    pd.testing.assert_frame_equal(pd.DataFrame(rows, columns=expected.columns), expected)


def test_a_missing_horizon_names_its_remedy(prospected):
    _, dsn = prospected
    with pytest.raises(psycopg.Error, match="keep_horizon=true"):
        query(dsn, "SELECT * FROM sunshed.horizon_at(-84.25, 36.6)")


@pytest.mark.parametrize("own_column", ["", ", 'unknown' AS lcoe"])
def test_views_and_grants_on_the_functions_survive_their_new_columns(db, schema, own_column):
    figures = (
        "area_ha usable_ha slope_deg aspect_deg shading_loss_percent "
        "pv_yield_kwh_kwp suitability capacity_mwp energy_mwh"
    )
    columns = ", ".join(f"1::float8 AS {name}" for name in figures.split())
    scripts = [
        path.read_text("utf-8").replace("@schema@", schema)
        for path in sorted((ROOT / "sql").glob("*.sql"))
    ]
    with psycopg.connect(db, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {schema}; SET check_function_bodies = off")
        for script in scripts[:4]:
            connection.execute(script)
        connection.execute(f"""
            CREATE TABLE {schema}.parcels AS
            SELECT 1::bigint AS rank, 7::bigint AS parcel_id, {columns}, NULL::geometry AS geom
                {own_column};
            CREATE VIEW {schema}.mine AS SELECT * FROM {schema}.candidate_parcels(top => 3);
            REVOKE ALL ON FUNCTION {schema}.site_at FROM PUBLIC
        """)
        connection.execute(scripts[4])

    [old_row] = query(db, f"SELECT * FROM {schema}.mine")
    by_position = f"SELECT * FROM {schema}.candidate_parcels(0, 0, 90, 100, 0, 0, NULL, 3)"
    assert query(db, by_position) == [(*old_row, None)]
    is_open = "SELECT has_function_privilege('public', %s::regproc, 'EXECUTE')"
    assert query(db, is_open, f"{schema}.site_at") == [(False,)]
    assert query(db, is_open, f"{schema}.candidate_parcels") == [(True,)]
    assert query(db, "SELECT to_regproc(%s)", f"{schema}._site_at_4") == [(None,)]


@pytest.mark.parametrize(
    ("lon", "lat"), [(-84.4132, 36.7324), (-84.2003, 36.5194), (-84.0784, 36.4467)]
)
def test_point_queries_give_the_files_pixels(study, lon, lat):
    folder, dsn = study
    files = folder / "files"
    [row] = query(dsn, f"SELECT {', '.join(SITE_LAYERS)} FROM sunshed.site_at(%s, %s)", lon, lat)
    np.testing.assert_allclose(row, [at(files, name, lon, lat) for name in SITE_LAYERS], atol=1e-5)

    horizon = query(dsn, "SELECT azimuth, angle FROM sunshed.horizon_at(%s, %s)", lon, lat)
    azimuths_deg, angles_deg = np.transpose(horizon)
    np.testing.assert_allclose(azimuths_deg, np.arange(48) * 7.5)
    np.testing.assert_allclose(angles_deg, at(files, "horizon", lon, lat))


def test_point_queries_give_no_row_off_the_map(study):
    _, dsn = study
    assert query(dsn, "SELECT FROM sunshed.site_at(39, 39)") == []
    assert query(dsn, "SELECT FROM sunshed.horizon_at(-84.5, 36.6)") == []


@pytest.mark.parametrize("parcel", [0, 1, 2, 3, 4, 5, 6, 7, "all"])
def test_polygon_stats_weigh_by_covered_area(study, parcel):
    folder, dsn = study
    if parcel == "all":
        polygon = shapely.box(-85, 36, -84.09, 37)
    else:
        polygon = geopandas.read_file(folder / "cadastre.gpkg").make_valid().to_crs(4326)[parcel]

    operations = [
        "mean(coverage_weight=area_spherical_m2)",
        "min",
        "max",
        "count(coverage_weight=area_spherical_m2)",
    ]
    frame = geopandas.GeoDataFrame(geometry=[polygon], crs=4326)
    by_exactextract = exact_extract(folder / "files/poa.tif", frame, operations, output="pandas")
    *expected_stats, expected_m2 = by_exactextract.iloc[0]

    [(*stats, covered_ha)] = query(
        dsn,
        "SELECT mean, min, max, covered_ha "
        "FROM sunshed.polygon_stats(ST_Transform(ST_GeomFromText(%s, 4326), 3857)) "
        "WHERE layer = 'poa'",
        polygon.wkt,
    )
    np.testing.assert_allclose(stats, expected_stats, rtol=2e-5)
    # exactextract measures on a sphere, and PostGIS on the ellipsoid.
    assert covered_ha == pytest.approx(expected_m2 / 1e4, rel=0.004)


@pytest.mark.parametrize(
    ("argument", "condition", "most_rows"),
    [
        ("top => 1000", "rank > 0", 1000),
        ("min_usable_ha => 5", "usable_ha >= 5", DEFAULT_TOP),
        ("min_capacity_mwp => 2", "capacity_mwp >= 2", DEFAULT_TOP),
        ("max_slope_deg => 9", "slope_deg <= 9", DEFAULT_TOP),
        ("max_shading_loss_percent => 1", "shading_loss_percent <= 1", DEFAULT_TOP),
        ("min_pv_yield_kwh_kwp => 1800", "pv_yield_kwh_kwp >= 1800", DEFAULT_TOP),
        ("min_suitability => 70", "suitability >= 70", DEFAULT_TOP),
    ],
)
def test_candidate_parcels_applies_each_limit(study, argument, condition, most_rows):
    folder, dsn = study
    usable = geopandas.read_file(folder / "files" / "parcels.gpkg").query("usable_ha > 0")
    expected = usable.query(condition).sort_values("rank").head(most_rows)
    assert not expected.empty
    rows = query(dsn, f"SELECT parcel_id FROM sunshed.candidate_parcels({argument})")
    assert [parcel_id for (parcel_id,) in rows] == expected["parcel_id"].tolist()


def test_candidate_parcels_can_use_the_rank_index(study):
    _, dsn = study
    plan = query(
        f"{dsn} options='-c enable_seqscan=off'",
        "EXPLAIN SELECT * FROM sunshed.candidate_parcels(top => 5)",
    )
    assert re.search(r"Index Scan using \w+_rank_idx", str(plan))
