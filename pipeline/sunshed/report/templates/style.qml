{% from "qgis_parts.xml" import pipe, renderer %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology">
{{ renderer(layer.scale) if layer.is_vector else pipe(layer.scale) }}
</qgis>
