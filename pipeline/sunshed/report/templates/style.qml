{% from "qgis_parts.xml" import pipe, renderer %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="{{ layer.labelled | int }}">
{{ renderer(layer.scale, layer.labelled) if layer.is_vector else pipe(layer.scale) }}
</qgis>
