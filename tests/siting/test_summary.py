"""A polygon has the same figures, whether it is a parcel of a run or is drawn in the viewer."""

import geopandas
import pytest
import shapely
from pyproj import Geod

import sunshed
from sunshed.finished.outline import measure
from sunshed.finished.run import Run

POLYGONS = {
    "smaller than a pixel": [(-84.2, 36.55), (-84.1997, 36.55), (-84.1999, 36.5502)],
    "concave, over blocks": [(-84.35, 36.5), (-84.12, 36.52), (-84.25, 36.58), (-84.15, 36.7)],
    "partly off the maps": [(-84.5, 36.6), (-84.38, 36.6), (-84.38, 36.65), (-84.5, 36.66)],
}


def test_a_drawn_area_has_the_figures_of_the_same_polygon_as_a_parcel(out):
    shapes = [shapely.Polygon(corners) for corners in POLYGONS.values()]
    parcels = geopandas.GeoDataFrame({"name": list(POLYGONS)}, geometry=shapes, crs=4326)
    dag = {"extends": "prospect", "stages": dict.fromkeys(("zones", "supply", "qgis", "report"))}
    sunshed.run(dag, {"dem": "sample:jacksboro", "parcels": parcels, "block": 256}, out=out)
    table = geopandas.read_file(out / "parcels.gpkg").set_index("name")
    assert 0 < table["mapped_ha"]["partly off the maps"] < table["area_ha"]["partly off the maps"]
    assert table["energy_mwh"]["concave, over blocks"] > 0

    run = Run.open({"run": str(out)})
    for name, corners in POLYGONS.items():
        drawn = measure(run, run.basis(), shapely.MultiPolygon([shapely.Polygon(corners)])).figures
        for column in ("area_ha", "mapped_ha", "usable_ha", "capacity_mwp", "energy_mwh"):
            assert drawn[column] == pytest.approx(table[column][name], rel=1e-9), column


def test_without_rules_all_of_a_drawn_area_holds_fixed_rows(out):
    dag = {"extends": "maps", "stages": dict.fromkeys(("qgis", "report"))}
    sunshed.run(dag, {"dem": "sample:jacksboro", "directions": 8}, out=out)
    square = shapely.box(-84.25, 36.55, -84.24, 36.56)
    run = Run.open({"run": str(out)})
    drawn = measure(run, run.basis(), shapely.MultiPolygon([square])).figures

    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(square)
    mwp_ha = 2.1 * 0.75 * 0.4  # Modules of 210 W/m² on 75% of the land, at a GCR of 0.4.
    assert drawn["usable_ha"] == pytest.approx(area_m2 / 1e4, rel=1e-5)
    assert drawn["capacity_mwp"] == pytest.approx(area_m2 / 1e4 * mwp_ha, rel=1e-5)
