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

{% macro fill(name, colour, width_mm, line="#222222") %}
<symbol type="fill" name="{{ name }}" alpha="1">
  <layer class="SimpleFill" enabled="1">
    <prop k="color" v="{{ colour or '#000000' }}"/>
    <prop k="style" v="{{ 'solid' if colour else 'no' }}"/>
    <prop k="outline_color" v="{{ line }}"/>
    <prop k="outline_width" v="{{ width_mm }}"/>
  </layer>
</symbol>
{% endmacro %}

{# Polygons in classes of suitability, or without a scale as outlines. #}
{% macro renderer(scale, labelled) %}
{% if scale %}
<renderer-v2 type="graduatedSymbol" attr="suitability" graduatedMethod="GraduatedColor">
  <ranges>
    {% for low, high in zip(scale.values, scale.values[1:]) %}
    <range lower="{{ low }}" upper="{{ high }}" symbol="{{ loop.index0 }}" label="suitability {{ '%g to %g' % (low, high) }}" render="true"/>
    {% endfor %}
  </ranges>
  <symbols>{% for colour in scale.colours[1:] %}{{ fill(loop.index0, colour, 0.1) }}{% endfor %}</symbols>
</renderer-v2>
{% elif labelled %}
<renderer-v2 type="singleSymbol"><symbols>{{ fill(0, none, 0.7, "#0033cc") }}</symbols></renderer-v2>
<labeling type="simple">
  <settings>
    <text-style fieldName="rank" fontSize="11" fontWeight="75" textColor="0,51,204,255">
      <text-buffer bufferDraw="1" bufferSize="1" bufferColor="255,255,255,255"/>
    </text-style>
    <placement placement="0" dist="1"/>
  </settings>
</labeling>
{% else %}
<renderer-v2 type="singleSymbol"><symbols>{{ fill(0, none, 0.25) }}</symbols></renderer-v2>
{% endif %}
{% endmacro %}
