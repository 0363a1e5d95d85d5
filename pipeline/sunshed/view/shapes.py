"""One of a run's tables, whole and in memory, with the bounds of its shapes for quick searches."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.finished.run import Run
from sunshed.finished.tables import whole_table
from sunshed.geo.area import Box
from sunshed.geo.longitude import copies_around_globe
from sunshed.geo.packed import each, unpacked

Feature = tuple[shapely.Geometry, Mapping[str, object]]  # A shape and its properties.


class ShapeTable:
    """Rows are named by their *positions* in `frame`. Those without a shape are left out."""

    def __init__(self, run: Run, name: str, id_column: str) -> None:
        frame = whole_table(run, name, id_column)
        has_shape = frame["geometry"].notna()
        self.name = name
        self.id_column = id_column
        self.shapeless_count = int((~has_shape).sum())
        if self.shapeless_count:
            frame = frame[has_shape]
        if "rank" in frame and not frame["rank"].dropna().is_monotonic_increasing:
            frame = frame.sort_values("rank", kind="stable")
        self.frame = frame.reset_index(drop=True)
        self.bounds_deg = each(shapely.bounds, self.frame["geometry"])  # (rows, 4)

    def shapes(self, positions: Array) -> Array:
        return unpacked(self.frame["geometry"].iloc[positions])

    def meeting(self, box_deg: Box) -> Array:
        """A mask of the rows whose bounds meet a box."""
        wests, souths, easts, norths = self.bounds_deg.T
        _, south, _, north = box_deg
        meets = np.zeros(len(self.frame), np.bool_)
        for _, (west, _, east, _) in copies_around_globe(box_deg):
            meets |= (wests <= east) & (easts >= west)
        return meets & (souths <= north) & (norths >= south)

    def spans_deg(self, positions: Array) -> Array:
        """The longer side of each row's bounds."""
        wests, souths, easts, norths = self.bounds_deg[positions].T
        return np.maximum(easts - wests, norths - souths)


def feature_collection(features: Iterable[Feature], **members: object) -> str:
    """GeoJSON text. Further `members` stand beside the features."""
    texts = [
        f'{{"type":"Feature","properties":{json.dumps(properties)},'
        f'"geometry":{shapely.to_geojson(shape)}}}'
        for shape, properties in features
        if not shape.is_empty
    ]
    head = json.dumps({"type": "FeatureCollection", **members}).removesuffix("}")
    return f'{head},"features":[{",".join(texts)}]}}'
