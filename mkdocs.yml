# The manual as a site: EXTRAS=docs tools/in-venv -m mkdocs build --strict
site_name: climrank
use_directory_urls: false
hooks: [tools/site_pages.py]
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from elsewhere
extra_css: [site.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }  # the docstrings group their parameters
            extensions: [tools/site_parameters.py]
            docstring_section_style: list
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            line_length: 80
markdown_extensions:
  - tables
  - toc: { permalink: true }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorials:
      - A grid: tutorials/grid.md
      - A gauge network: tutorials/gauges.md
      - A projection: tutorials/projection.md
      - The paper's study: tutorials/paper.md
  - How to:
      - Install: install.md
      - Choose the series, and the result: which-result.md
      - Ask what El Niño did: el-nino.md
      - Get the data: data.md
      - Test basins and other grids: places.md
      - Test projections: projections.md
      - Compare two records: compare.md
      - Draw figures: figures.md
      - Export to spreadsheets and GIS: export.md
      - Work in Python: python.md
      - Run on a cluster: hpc.md
      - Come from Mann-Kendall: mann-kendall.md
      - Upgrade: upgrading.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Inputs: inputs.md
      - Gauge tables: gauges.md
      - GeoTIFF, Zarr and archives: formats.md
      - Doubts about the record: doubts.md
      - Outputs: outputs.md
      - The report: report.md
  - Method:
      - The finding: finding.md
      - The named tests: method.md
      - Calibration: calibration.md
      - Performance: performance.md
      - Architecture: architecture.md
