"""What templates/tables.html shows: the rows of parcels and zones, and charts of supply curves.

Stages keep these records in their summaries, so they are plain JSON, and their keys are stable.
"""

import re
from collections.abc import Iterable
from textwrap import shorten
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from sunshed.formats.text import name_key
from sunshed.report.pictures import ticks
from sunshed.siting.figures import meanings
from sunshed.siting.supply import Curve

Row = dict[str, Any]  # Numbers, texts and None, by column.

_LABEL_COLUMNS = 2
_MOST_LABEL_LETTERS = 40  # From each column.
# Headings of land registries in Turkey, France, Spain, Italy and Germany, as `name_key` has them.
_BLOCK_HEADING = r"(ada|block|section|poligono|foglio|flur)(no|nr|num|number)?"
_NUMBER_HEADING = r"(parsel|parcel|parcela|particella|flurstueck|lot)(no|nr|num|number)?|numero"
_DISTRICT_HEADING = r"mahalle(adi)?|koy(adi)?|commune|municipio|comune|gemarkung|village"
_MEASUREMENT_HEADING = (
    r"(shape|tapu)?(area|alan|alani|yuzolcum|surface|superficie|contenance|flaeche|length|leng)"
    r"(ha|m2)?"
)

_CHART_WIDTH = 600
_CHART_HEIGHT = 280
_MOST_TICKS = 7
_CHARTED_SHARE = 0.98  # Of a curve's capacity. The dearest land would squash all the rest.
_MARGIN_SHARE = 0.05
_GWP_ABOVE_MWP = 5000
_HIGHEST_Y = -5  # Just above the chart, where lines are cut off.
_LINE_COLOURS = (
    "#1b9e77",
    "#d95f02",
    "#7570b3",
    "#e7298a",
    "#66a61e",
    "#e6ab02",
    "#a6761d",
    "#1f78b4",
)


class ChartLine(TypedDict):
    name: str
    points: str  # As an SVG polyline takes them.
    colour: str  # Empty for a grey line that the legend leaves out.


class SupplyChart(TypedDict):
    lines: list[ChartLine]
    unit: str  # Of capacity, which runs along the x axis.
    x_ticks: list[tuple[float, float]]  # Each one's share of the axis, and its value.
    y_ticks: list[tuple[float, float]]
    width: int
    height: int


def labels(attributes: pd.DataFrame, columns: list[str] | None = None) -> list[str]:
    """A label for each row of a table that has our id first, and then the source's own columns.

    It is made of the given `columns`, or else of the `label_columns`.
    """
    columns = columns or label_columns(attributes)
    texts = {column: as_texts(attributes[column]) for column in columns}
    pair = block_and_number(columns)
    if pair:
        block, number = pair
        texts[block] = [f"{a}/{b}" for a, b in zip(texts[block], texts.pop(number), strict=True)]
    row_labels = []
    for values in zip(*texts.values(), strict=True):
        shown = dict.fromkeys(value[:_MOST_LABEL_LETTERS] for value in values if value.strip("/"))
        row_labels.append(" · ".join(shown))  # A repeated text appears once.
    return row_labels


def label_columns(attributes: pd.DataFrame) -> list[str]:
    """The own columns that name a row best; or without any own values, the id.

    Those are a land registry's district, block and number; or else the two with the most distinct
    values that are no measurements. Among equals, one with "name" in its title goes first.
    """
    id_column, *own = attributes.columns
    filled = [column for column in own if attributes[column].notna().any()]
    if pair := block_and_number(filled):
        return [*_headed(filled, _DISTRICT_HEADING)[:1], *pair]
    measurements = _headed(filled, _MEASUREMENT_HEADING)
    measurements += [column for column in filled if _has_fractions(attributes[column])]
    candidates = [column for column in filled if column not in measurements]
    candidates.sort(key=lambda name: (-attributes[name].nunique(), "name" not in name.lower()))
    return candidates[:_LABEL_COLUMNS] or [id_column]


def block_and_number(columns: Iterable[str]) -> tuple[str, str] | None:
    """The two columns that number a parcel in a land registry, if a table has them."""
    blocks = _headed(columns, _BLOCK_HEADING)
    numbers = _headed(columns, _NUMBER_HEADING)
    return (blocks[0], numbers[0]) if blocks and numbers else None


def _headed(columns: Iterable[str], pattern: str) -> list[str]:
    return [column for column in columns if re.fullmatch(pattern, name_key(column))]


def _has_fractions(values: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(values) and bool((values.dropna() % 1).any())


def as_texts(values: pd.Series) -> list[str]:
    """As people write them: a whole number has no point, and a missing value is empty."""
    if pd.api.types.is_float_dtype(values):
        return ["" if pd.isna(value) else f"{value:.15g}" for value in values]
    return values.astype(object).where(values.notna(), "").astype(str).tolist()


def json_rows(table: pd.DataFrame) -> list[Row]:
    """With None for every missing value."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def own_columns(table: pd.DataFrame, priced: bool) -> list[str]:
    """Those that describe a row, such as the source file's: all but our id, figures and shapes."""
    _, *after_id = table.columns
    ours = {*meanings(table.columns, priced), "geometry", "rank"}
    if priced:
        ours.add("group_id")
    return [column for column in after_id if column not in ours]


def shown_rows(table: pd.DataFrame, priced: bool) -> list[Row]:
    """Each row's `label` and figures. `priced` says whether the run has a cost of energy."""
    id_column, *_ = table.columns
    if id_column == "group_id":
        row_labels = [
            shorten(names, _MOST_LABEL_LETTERS, placeholder=" …") for names in table["parcel_names"]
        ]
    else:
        row_labels = labels(table[[id_column, *own_columns(table, priced)]])
    row_figures = json_rows(table[list(meanings(table.columns, priced))])
    return [
        {"label": label, **figures} for label, figures in zip(row_labels, row_figures, strict=True)
    ]


def supply_chart(curves: list[Curve]) -> SupplyChart:
    """Lay out curves that are not empty. The first few get colours, and set the range of costs."""
    most_mwp = max(curve.total_mwp for curve in curves)
    low_lcoe, high_lcoe = _lcoe_range(curves)

    lines = []
    for n, curve in enumerate(curves):
        # Each line starts at no capacity, level with its cheapest point.
        capacity_mwp = np.append(0, curve.capacity_mwp)
        lcoe = np.append(curve.lcoe.min(), curve.lcoe)
        xs = capacity_mwp / most_mwp * _CHART_WIDTH
        ys = np.maximum((high_lcoe - lcoe) / (high_lcoe - low_lcoe) * _CHART_HEIGHT, _HIGHEST_Y)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
        colour = _LINE_COLOURS[n] if n < len(_LINE_COLOURS) else ""
        lines.append(ChartLine(name=curve.name, points=points, colour=colour))

    in_gwp = most_mwp > _GWP_ABOVE_MWP
    return SupplyChart(
        lines=lines,
        unit="GWp" if in_gwp else "MWp",
        x_ticks=ticks(0, most_mwp / 1000 if in_gwp else most_mwp, _MOST_TICKS),
        y_ticks=ticks(low_lcoe, high_lcoe, _MOST_TICKS),
        width=_CHART_WIDTH,
        height=_CHART_HEIGHT,
    )


def _lcoe_range(curves: list[Curve]) -> tuple[float, float]:
    coloured = curves[: len(_LINE_COLOURS)]
    low = min(float(curve.lcoe.min()) for curve in curves)
    high = max(curve.lcoe_at(_CHARTED_SHARE * curve.total_mwp) for curve in coloured)
    span = max(high - low, _MARGIN_SHARE * low)  # A level curve still gets an axis.
    return low - _MARGIN_SHARE * span, high + _MARGIN_SHARE * span
