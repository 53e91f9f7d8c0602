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
      - guides/pair.md
      - guides/screening.md
      - guides/regimes.md
      - guides/monitor.md
      - guides/backtest.md
      - guides/systems.md
      - guides/kernels.md
      - guides/migrating.md
      - guides/troubleshooting.md
  - Reference:
      - reference/files.md
      - reference/commands.md
      - reference/interface.md
      - reference/glossary.md
      - api.md
  - Methods:
      - methods/static-models.md
      - methods/spells.md
      - methods/switching-models.md
  - Measured:
      - measured/accuracy.md
      - measured/speed.md
      - measured/paper.md
  - Development:
      - architecture.md
      - contributing.md
