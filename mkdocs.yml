site_name: sunshed
strict: true
use_directory_urls: false  # So that the pages also open from the disk.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from the internet.
extra_css: [manual.css]
plugins: [search]

nav:
  - index.md
  - tutorial.md
  - How to:
      - how-to/country.md
      - how-to/land.md
      - how-to/cadastre.md
      - how-to/costs.md
      - how-to/viewer.md
      - how-to/case.md
      - how-to/qgis-and-postgis.md
      - how-to/sql.md
      - how-to/site.md
      - how-to/sky.md
      - how-to/station.md
      - how-to/lidar.md
      - how-to/cluster.md
      - how-to/python.md
      - how-to/own-operation.md
  - Methods:
      - methods/terrain.md
      - methods/irradiation.md
      - methods/yield.md
      - methods/land.md
      - methods/flooding.md
      - methods/costs.md
      - methods/sites.md
      - methods/case.md
      - methods/hours.md
      - methods/station.md
      - accuracy.md
  - Reference:
      - reference/commands.md
      - reference/parameters.md
      - reference/inputs.md
      - reference/outputs.md
      - reference/layers.md
      - reference/columns.md
      - reference/json.md
      - reference/sql.md
      - reference/python.md
      - reference/dags.md
      - glossary.md
  - About:
      - limits.md
      - benchmarks.md
      - architecture.md
