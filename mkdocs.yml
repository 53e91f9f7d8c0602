site_name: jaxcoint
site_description: Bayesian cointegration in JAX
strict: true
use_directory_urls: false  # so that site/index.html opens with no server
hooks: [docs/pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - guides/tutorial.md
      - guides/forecast.md
      - guides/pair.md
      - guides/screening.md
      - guides/regimes.md
      - guides/backtest.md
      - guides/monitor.md
      - guides/book.md
      - guides/systems.md
      - guides/files.md
      - guides/kernels.md
      - guides/migrating.md
      - guides/troubleshooting.md
  - Reference:
      - reference/forecast.md
      - reference/pair.md
      - reference/screening.md
      - reference/regimes.md
      - reference/backtest.md
      - reference/monitor.md
      - reference/book.md
      - reference/systems.md
      - reference/files.md
      - reference/kernels.md
      - reference/commands.md
      - reference/interface.md
      - reference/limits.md
      - reference/glossary.md
      - api.md
  - Methods:
      - methods/forecast.md
      - methods/static-models.md
      - methods/precision.md
      - methods/spells.md
      - methods/switching-models.md
      - methods/backtest.md
      - methods/monitor.md
      - methods/book.md
      - methods/systems.md
      - methods/outliers.md
  - Measured:
      - measured/forecast.md
      - measured/accuracy.md
      - measured/pair.md
      - measured/paper.md
      - measured/screening.md
      - measured/speed.md
      - measured/regimes.md
      - measured/backtest.md
      - measured/monitor.md
      - measured/book.md
      - measured/systems.md
      - measured/outliers.md
      - measured/kernels.md
  - Development:
      - architecture.md
      - contributing.md
