site_name: pointproc
site_description: Spatial point-process models for earthquake catalogues
use_directory_urls: false
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [style.css]
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
      - From spatstat: spatstat.md
      - Upgrading: upgrading.md
  - Studies:
      - Running a study: studies.md
      - The report: report.md
  - Data:
      - Catalogues: catalogues.md
      - Geometry and rasters: geometry.md
  - Spatial models:
      - Exploring a pattern: summaries.md
      - Methods: methods.md
      - Checking a model: checks.md
      - Choosing a trend: diagnostics.md
      - Several types: multitype.md
      - Counts on a grid: bayesian.md
      - Saved fits: saved-fits.md
      - The engine: engine.md
  - Earthquakes:
      - Return periods: recurrence.md
      - Declustering: declustering.md
      - Risk maps: risk.md
      - Aftershocks (ETAS): etas.md
      - Forecasts: forecasts.md
  - Look-up:
      - Python API: api.md
      - Reference: reference.md
      - Reference for the engine: engine-reference.md
      - Validation: validation.md
      - Performance: performance.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
      - Architecture: architecture.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [tools/api_reference.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/family_signatures.py]
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            line_length: 80
markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}
