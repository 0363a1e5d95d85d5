{% from "qgis_parts.xml" import pipe %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology">
{{ pipe(scale) }}
</qgis>
