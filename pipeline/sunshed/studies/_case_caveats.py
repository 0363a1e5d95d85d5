"""What a case does not know, and why its figures may differ from its row in the list."""

from sunshed.finished.outline import Measured
from sunshed.finished.subject import Subject
from sunshed.geo import ground
from sunshed.report.templating import NOT_GIVEN
from sunshed.siting.placement import Placement
from sunshed.siting.project import Project

_COARSE_PIXEL_M = 150
_TOWN_RADIUS_KM = 1
_LEAST_FITTING_SHARE = 0.97
_MOST_PLANTS_AS_ONE = 1.5


def unknowns(subject: Subject) -> list[str]:
    sentences = ["Who owns the land, and whether they will lease it.", "Permits and zoning."]
    connection = subject.connection
    if connection and connection["kv_source"] == "assumed":
        sentences.append(f"Room on the grid, and its voltage: {connection['kv']:g} kV is assumed.")
    elif connection:
        sentences.append("Room on the grid at the point of connection.")
    else:
        sentences.append("Where and whether it can join the grid. No route or voltage is priced.")
    if not_given := subject.basis.layers["exclusion"].notes.get(NOT_GIVEN):
        sentences.append(f"Not checked: {not_given}.")
    sentences.append("Soil, and the ground's small forms. No one has surveyed the site.")
    return sentences


def doubts(
    subject: Subject, measured: Measured, project: Project, placement: Placement
) -> list[str]:
    """Warnings that bear on the decision."""
    warnings = []
    figures = measured.figures
    if figures["mapped_ha"] < 0.99 * figures["area_ha"]:
        warnings.append(f"Only {figures['mapped_ha']:,.1f} ha of it lie on the maps, and count.")
    if not subject.basis.is_priced:
        warnings.append(
            "The run has no costs, so the shipped ones are used. Run prospect for them."
        )
    if placement.capacity_mwp == 0:
        warnings.append(
            "No table fits inside the setback. The figures are those of its area alone."
        )
    elif placement.capacity_mwp < _LEAST_FITTING_SHARE * project.capacity_mwp:
        smaller = project.resized(placement.capacity_mwp)
        warnings.append(
            f"Only {smaller.capacity_mwp:,.1f} MWp fit in rows, of the {project.capacity_mwp:,.1f} "
            f"that its area would hold. At that size, LCOE is {smaller.lcoe:,.1f}."
        )
    plant_count = project.ac_mw / project.connected_mw
    if plant_count > _MOST_PLANTS_AS_ONE:
        warnings.append(
            f"It holds {plant_count:,.1f} plants of the run's target size, and each pays for a "
            "connection and a road. One large plant would pay less: run again with "
            f"--set target_mw={project.capacity_mwp:.0f}."
        )
    pixel_m = ground.nominal_pixel_m(subject.run.grid)
    if pixel_m > _COARSE_PIXEL_M:
        warnings.append(
            f"The terrain has pixels of {pixel_m:.0f} m, which hide slopes, so the layout is only "
            "a sketch. Run this area again on 30 m terrain before deciding."
        )
    has_cover = "land cover" in subject.basis.layers["exclusion"].notes
    if subject.place["town_km"] < _TOWN_RADIUS_KM and not has_cover:
        warnings.append(
            f"It lies within {_TOWN_RADIUS_KM} km of the centre of "
            f"{subject.place['nearest_town']}, and may be built over."
        )
    if subject.connection is None:
        warnings.append(
            "The run has no grid lines near it, so a real connection may cost far more than the "
            f"{project.capital['connection']:,.0f} {project.costs.currency} allowed here."
        )
    elif subject.connection["crosses"]:
        warnings.append(f"Its line cannot avoid: {subject.connection['crosses']}.")
    return warnings
