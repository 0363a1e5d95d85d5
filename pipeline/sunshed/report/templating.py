"""Render Jinja templates. Every value is escaped, so a user's text cannot become markup."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from sunshed import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

# The name of the note that lists the constraints which were not checked, for lack of their data.
NOT_GIVEN = "not given"


def render(template: str, package: str = "sunshed.report", /, **values: object) -> str:
    """Fill in a template from the folder `templates` of a package."""
    return _environment(package).get_template(template).render(values)


def render_in_pieces(template: str, /, **values: object) -> Iterator[str]:
    """Like `render`, for a page with so many pictures that it is better not held whole."""
    return _environment("sunshed.report").get_template(template).generate(values)


def format_figure(value: float) -> str:
    """A number with at least about three digits, and with commas between thousands."""
    if value == 0 or abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 10:
        return f"{value:.1f}"
    return f"{value:.2f}"


def format_money(amount: float) -> str:
    """To three digits, as in 17.3 M or −840,000."""
    sign = "−" if amount < 0 else ""
    for size, letter in ((1e9, "bn"), (1e6, "M")):
        if abs(amount) >= size:
            return f"{sign}{format_figure(abs(amount) / size)}\u00a0{letter}"
    return f"{sign}{float(f'{abs(amount):.3g}'):,.0f}"


@cache
def _environment(package: str) -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = format_figure
    environment.filters["money"] = format_money
    environment.tests["distance"] = lambda column: column.endswith("_distance_km")
    environment.globals["version"] = __version__
    environment.globals["zip"] = zip
    return environment
