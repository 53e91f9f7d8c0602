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
  - Guide:
      - tutorial.md
      - results.md
      - screening.md
      - regimes.md
      - monitor.md
      - backtest.md
      - systems.md
      - files.md
      - commands.md
      - migrating.md
      - troubleshooting.md
  - Methods:
      - models.md
      - spells.md
      - switching-models.md
      - kernels.md
      - glossary.md
  - Measured:
      - accuracy.md
      - speed.md
      - paper.md
  - Reference:
      - interface.md
      - api.md
      - architecture.md
      - contributing.md
