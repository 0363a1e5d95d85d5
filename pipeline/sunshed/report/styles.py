"""The colours of layers, for the report, QGIS and the viewer alike.

A `Style` is what config/styles.yaml says of a kind of layer. A `Scale` is that style fitted to the
values of one layer.
"""

import functools
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from PIL import ImageColor

from sunshed import __version__
from sunshed.core.arrays import Array
from sunshed.core.keys import fingerprint
from sunshed.core.model import Model
from sunshed.formats import yaml_file
from sunshed.report import cache
from sunshed.store import overviews
from sunshed.store.base import Store
from sunshed.store.layers import Entry, Layer

PALETTE_SIZE = 256

_SAMPLE_SIZE = 100_000
_SAMPLED_SIDE_PX = 1400
_SAMPLED_SIDE_WITH_BANDS_PX = 256
_STEPS_PER_SCALE = 20  # The limits are rounded outward to steps of which so many span the scale.


class Style(Model):
    group: str = "Other"  # The heading under which QGIS and the viewer list the layer.
    ramp: list[str] = ["#ffffff", "#000000"]  # Colours from low to high.
    limits: tuple[float | None, float | None] = (None, None)  # None is taken from the values.
    percentiles: tuple[float, float] = (2, 98)  # Those of the values, for a limit that is None.
    colours: dict[int, str] = {}  # The colours of classes, by their code.
    named: dict[str, str] = {}  # The colours of classes, by their meaning.
    blank: str = ""  # The colour of ground that is in the region but has no value.
    about: str = ""  # The caption of the layer's map in the report.

    @property
    def has_map(self) -> bool:
        """Whether the report shows a map of the layer."""
        return bool(self.about)


@functools.cache
def _styles_by_kind() -> dict[str, Style]:
    document = yaml_file.load("styles", "config")

    def validated(kind: str) -> Style:
        return yaml_file.validate(
            Style, document.data[kind], lambda keys: str(document.place(kind, *keys))
        )

    return {kind: validated(kind) for kind in document.data}


def is_monthly(layer: Layer) -> bool:
    return layer.kind.endswith("_monthly")


def title_of(layer: Layer) -> str:
    """The layer's title, with the suffix that tells it from others of its kind."""
    if not layer.suffix:
        return layer.title
    return f"{layer.title} ({layer.suffix[1:]})"


def style_of(layer: Layer) -> Style:
    """The style of a layer's kind. All distances share one, and months take that of their year."""
    kind = "distance" if layer.kind.endswith("_distance") else layer.kind.removesuffix("_monthly")
    style = _styles_by_kind().get(kind)
    if style is None:  # A plug-in's layer is grey, and has a map if it has only one band.
        style = Style(about="" if layer.bands else layer.title)
    if is_monthly(layer):
        return style.model_copy(update={"group": "By month", "about": ""})
    return style


def in_order(entries: list[Entry]) -> list[Entry]:
    """Sort layers as styles.yaml lists their kinds. Other kinds come last."""
    ranks = {kind: rank for rank, kind in enumerate(_styles_by_kind())}
    return sorted(entries, key=lambda entry: ranks.get(entry.layer.kind, len(ranks)))


def overview_factor(entry: Entry, most_px: int) -> int:
    """The factor of a layer's finest overview with no side longer than this; 1 is the layer."""
    longest_side_px = max(entry.grid.window.shape)
    factors = (1, *overviews.factors(entry.grid))
    return next(factor for factor in factors if longest_side_px <= most_px * factor)


def round_step(span: float, parts: int) -> float:
    """The least 1, 2 or 5 times a power of ten that cuts a span into at most so many parts."""
    least_step = max(span, 1e-9) / parts
    power_of_ten = 10 ** np.floor(np.log10(least_step))
    steps = (multiple * power_of_ten for multiple in (1, 2, 5, 10))
    return float(next(step for step in steps if step >= least_step))


@dataclass(frozen=True)
class Scale:
    """Colours at evenly spaced stops from a low value to a high one, or a colour for each class."""

    values: list[float]  # The stops in the layer's unit, or the classes' codes.
    colours: list[str]
    labels: list[str]
    coded: bool  # Whether the values are codes of classes.
    blank: str = ""  # The colour of ground that is in the region but has no value.

    @property
    def low(self) -> float:
        return self.values[0]

    @property
    def high(self) -> float:
        return self.values[-1]

    def palette(self) -> Array:
        """(PALETTE_SIZE, 3), RGB bytes. A code that is no class is white."""
        stops_rgb = np.array([ImageColor.getrgb(colour)[:3] for colour in self.colours])
        if self.coded:
            palette = np.full((PALETTE_SIZE, 3), 255, np.uint8)
            palette[np.array(self.values, int)] = stops_rgb
            return palette
        values = np.linspace(self.low, self.high, PALETTE_SIZE)
        channels = [np.interp(values, self.values, channel) for channel in stops_rgb.T]
        return np.column_stack(channels).astype(np.uint8)

    def palette_indices(self, values: Array) -> Array:
        """Each value's row of the palette. Values off the scale take its ends; NaN, the first."""
        if self.coded:
            return values.astype(np.intp)
        last_index = PALETTE_SIZE - 1
        indices_per_unit = np.float32(last_index / (self.high - self.low))
        positions = (values - np.float32(self.low)) * indices_per_unit
        # Unlike clip, these two replace NaN.
        return np.fmin(np.fmax(positions, 0), last_index).astype(np.intp)

    def rgb(self, values: Array) -> Array:
        """(..., 3): each value's colour in bytes."""
        return self.palette().take(self.palette_indices(values), axis=0)


def scale_of(store: Store, entry: Entry) -> Scale:
    """Fit a layer's style to its classes, or to a sample of its values."""
    style = style_of(entry.layer)
    if entry.layer.classes:
        return _scale_of_classes(entry.layer, style)
    low, high = _limits(_sorted_sample(store, entry), style)
    stops = np.linspace(low, high, len(style.ramp))
    labels = [f"{stop:.4g}" if abs(stop) < 1e4 else f"{stop:.0f}" for stop in stops]
    return Scale(stops.round(6).tolist(), style.ramp, labels, coded=False, blank=style.blank)


def _scale_of_classes(layer: Layer, style: Style) -> Scale:
    colours = []
    for position, (code, meaning) in enumerate(layer.classes):
        from_ramp = style.ramp[position % len(style.ramp)]
        colours.append(style.colours.get(code) or style.named.get(meaning, from_ramp))
    return Scale(
        values=[code for code, _ in layer.classes],
        colours=colours,
        labels=[meaning for _, meaning in layer.classes],
        coded=True,
    )


def _sorted_sample(store: Store, entry: Entry) -> Array:
    """Known values from all over a layer, in its unit. Sorting speeds up their percentiles."""
    layer = entry.layer
    side_px = _SAMPLED_SIDE_WITH_BANDS_PX if layer.bands else _SAMPLED_SIDE_PX
    factor = overview_factor(entry, side_px)
    stored = store.read(entry, overviews.window(entry.grid, factor), factor).ravel()
    stored = stored[:: max(len(stored) // _SAMPLE_SIZE, 1)]
    is_known = np.isfinite(stored) & (stored != layer.nodata)
    return np.sort(stored[is_known] * layer.scale)


def _limits(sample: Array, style: Style) -> tuple[float, float]:
    """The ends of a scale: those that the style fixes, or round ones around most of the values."""
    low, high = np.percentile(sample, style.percentiles) if sample.size else (0.0, 1.0)
    # A layer that hardly varies gets a wider scale, which does not magnify its noise.
    span = max(high - low, abs(high) / 100, 0.01)
    step = round_step(span, _STEPS_PER_SCALE)
    fixed_low, fixed_high = style.limits
    if fixed_low is not None and fixed_high is not None:
        return fixed_low, fixed_high
    low = np.floor(low / step) * step if fixed_low is None else fixed_low
    high = np.ceil(high / step) * step if fixed_high is None else fixed_high

    # The ends must lie at least a step apart.
    widened_high = max(high, low + step)
    if fixed_low is None:
        low = min(low, high - step)
    return low, widened_high


def cached_scales(store: Store, entries: list[Entry], folder: Path) -> dict[str, Scale]:
    """Each layer's scale, by name. The report and QGIS share a cache of them under `folder`."""
    entries_by_name = {entry.name: entry for entry in entries}

    def make(names: list[str]) -> dict[str, cache.Item]:
        scales = {name: scale_of(store, entries_by_name[name]) for name in names}
        return {name: {"json": np.array(json.dumps(asdict(scales[name])))} for name in names}

    keys = {
        entry.name: fingerprint(entry.key, entry.layer, style_of(entry.layer).keyed(), __version__)
        for entry in entries
    }
    items = cache.load_or_make(folder / "scales", keys, make)
    return {name: Scale(**json.loads(item["json"].item())) for name, item in items.items()}
