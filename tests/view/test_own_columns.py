"""A cadastre whose own columns have the names that sunshed gives to figures elsewhere."""

import re

import geopandas
import pytest
import shapely

import sunshed
from sunshed.siting import figures
from viewer import fetch, fetch_json, serving

NAMES = [
    *figures.PRICED_COLUMNS,
    *figures.SHORTLIST_COLUMNS,
    *figures.GROWTH_COLUMNS,
    *figures.GROUP_COLUMNS,
    *("group_id", "province", "name", "flood_ha", "practical_mwp", "school_distance_km"),
]


@pytest.mark.parametrize("dag", ["parcels", "prospect"])
def test_they_stay_the_users_text(dag, tmp_path, scheduler):
    shapes = [shapely.box(-84.165, south, -84.155, south + 0.005) for south in (36.545, 36.55)]
    columns = {name: [f"Theirs {name}"] * 2 for name in NAMES} | {"plot": ["North", "South"]}
    cadastre = geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)
    parameters = {"dem": "sample:jacksboro", "parcels": cadastre}
    sunshed.run(dag, parameters, out=tmp_path, scheduler=scheduler)

    with serving(tmp_path) as address:
        listed = fetch_json(address, "/list/parcels", name="plot", sort="name", order="descending")
        assert re.findall('class="plain" title="(.*?)"', listed["html"]) == ["South", "North"]
        assert "Theirs" not in listed["html"] and "sort-capacity_mwp" in listed["html"]

        query = {"row": re.search('data-link="(.*?)"', listed["html"])[1], "name": "plot"}
        panel = fetch_json(address, "/row", **query)["html"]
        own = re.search('id="own-columns".*?</table>', panel, re.DOTALL)[0]
        assert own.count("Theirs") == panel.count("Theirs") == len(NAMES)
        assert "in Tennessee" in panel
        assert "Theirs" not in fetch_json(address, "/search", words="north", name="plot")["html"]
        assert fetch(address, f"/side-by-side?row={query['row']}").status == 200
