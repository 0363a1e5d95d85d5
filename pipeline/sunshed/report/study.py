"""A study's answer: its data, for JSON; and its sections, for the terminal and the HTML report."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import TYPE_CHECKING, Any

from sunshed.report.templating import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Draws on an empty figure. It is called only for a report, as matplotlib is slow to load.
Drawing = Callable[["Figure"], None]

ORANGE = "#e08214"
BLUE = "#2166ac"
COLOURS = (ORANGE, BLUE, "#1b7837", "#b2182b", "#762a83", "#4d4d4d", "#35978f", "#bf812d")

_FIGURE_INCHES = (11, 4)
_FIGURE_DPI = 120
_FIGURE_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a user's text is no formula.
}
_JSON_DIGITS = 9
# A table's cell shows one more decimal for each of these that its number is below.
_DECIMAL_THRESHOLDS = (1000, 100, 1, 0.1)


@dataclass(frozen=True)
class Section:
    """A heading, with any of a paragraph, a table and a figure."""

    title: str
    text: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    drawing: Drawing | None = None

    @classmethod
    def of(
        cls,
        title: str,
        labels: Mapping[str, str],
        data: Mapping[str, object],
        drawing: Drawing | None = None,
    ) -> "Section":
        """A table of labels and values, for those keys of `labels` that the data has."""
        rows = [[label, data[key]] for key, label in labels.items() if key in data]
        return cls(title, header=("", ""), rows=rows, drawing=drawing)

    @property
    def cells(self) -> list[list[str]]:
        """The rows as text."""
        return [list(map(_cell_text, row)) for row in self.rows]


@dataclass
class Study:
    title: str
    data: dict[str, Any]  # Nested dicts, lists, arrays and numbers.
    sections: list[Section]
    assumptions: dict[str, str]  # In words, by subject.
    warnings: list[str]
    files: dict[str, bytes] = field(default_factory=dict)  # What to write, by path.
    # What a caller in Python has asked to be returned in place of a file, by option.
    objects: dict[str, object] = field(default_factory=dict)
    # A report may open with a page of its own: the template, its variables and its figure.
    template: str = "study.html"
    page: Mapping[str, object] = field(default_factory=dict)
    cover: Drawing | None = None
    summary: Sequence[str] = ()  # That page's main lines, for the terminal.

    def __post_init__(self) -> None:
        # A note whose name starts with `_` is for code, not for the reader.
        notes = self.assumptions.items()
        self.assumptions = {name: text for name, text in notes if not name.startswith("_")}

    @property
    def json(self) -> dict[str, Any]:
        """The data, assumptions and warnings, in JSON's own types."""
        distinct_warnings = list(dict.fromkeys(self.warnings))
        answer = self.data | {"assumptions": self.assumptions, "warnings": distinct_warnings}
        return {key: _json_value(value) for key, value in answer.items()}

    def html(self) -> str:
        """The report, with its figures embedded."""
        pictures = [
            _png_data_url(section.drawing) if section.drawing else None for section in self.sections
        ]
        cover = _png_data_url(self.cover) if self.cover else None
        values = {"study": self, "pictures": pictures, "page": self.page, "cover": cover}
        return render(self.template, title=self.title, **values)


def _cell_text(value: object) -> str:
    value = _json_value(value)
    if value is None:
        return "–"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        decimals = sum(0 < abs(value) < threshold for threshold in _DECIMAL_THRESHOLDS)
        return f"{value:,.{decimals}f}"
    return str(value)


def _json_value(value: object) -> object:
    """Turn NumPy's and pandas' types into Python's, round floats, and make NaN None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if not isinstance(value, float):
        return value
    if not isfinite(value):
        return None
    return float(f"{value:.{_JSON_DIGITS}g}") + 0.0  # Adding zero turns −0.0 into 0.0.


def _png_data_url(drawing: Drawing) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    png = io.BytesIO()
    with style.context(_FIGURE_STYLE):
        figure = Figure(figsize=_FIGURE_INCHES, layout="constrained")
        drawing(figure)
        figure.savefig(png, format="png", dpi=_FIGURE_DPI)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
