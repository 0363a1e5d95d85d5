{% macro pipe(scale) %}
<pipe>
  {% if scale.coded %}
  <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
    <colorPalette>
      {% for value, colour, label in zip(scale.values, scale.colours, scale.labels) %}
      <paletteEntry value="{{ value }}" color="{{ colour }}" alpha="255" label="{{ label }}"/>
      {% endfor %}
    </colorPalette>
  </rasterrenderer>
  {% else %}
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="{{ scale.values[0] }}" classificationMax="{{ scale.values[-1] }}">
    <minMaxOrigin><limits>None</limits></minMaxOrigin>
    <rastershader>
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="{{ scale.values[0] }}" maximumValue="{{ scale.values[-1] }}">
        {% for value, colour, label in zip(scale.values, scale.colours, scale.labels) %}
        <item value="{{ value }}" color="{{ colour }}" alpha="255" label="{{ label }}"/>
        {% endfor %}
      </colorrampshader>
    </rastershader>
  </rasterrenderer>
  {% endif %}
</pipe>
{% endmacro %}

{% macro srs(crs) %}
<spatialrefsys nativeFormat="Wkt"><wkt>{{ crs.to_wkt() }}</wkt>{% if crs.srs.startswith("EPSG:") %}<authid>{{ crs.srs }}</authid>{% endif %}</spatialrefsys>
{% endmacro %}

{% macro box(extent) %}
<xmin>{{ extent[0] }}</xmin><ymin>{{ extent[1] }}</ymin><xmax>{{ extent[2] }}</xmax><ymax>{{ extent[3] }}</ymax>
{% endmacro %}
