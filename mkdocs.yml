site_name: jaxmoea
site_description: Efficient frontiers under real constraints
use_directory_urls: false  # so that the built pages open from a folder, with no server
exclude_docs: |
  /theme/*.py
  __pycache__/

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - From positions to orders: rebalancing.md
  - How many assets should I hold?: how-many-assets.md
  - Portfolios:
      - Inputs: inputs.md
      - Constraints: constraints.md
      - Mandates and accounts: mandates.md
      - The problem in mathematics: formulation.md
      - Solving: solving.md
      - Proving: proving.md
      - Backtests: backtests.md
      - How sure is a choice?: resampling.md
      - Other risks: risk.md
      - Outputs: outputs.md
      - The command: command.md
      - An estimator for skfolio: skfolio.md
  - Research:
      - Sweeps: sweeps.md
      - Devices: devices.md
      - Compiling for a GPU: gpu.md
      - Algorithms: algorithms.md
      - Measures: measures.md
      - Box problems: problems.md
      - Your own operators: operators.md
      - Operator batching: batching.md
      - Five papers rerun:
          - NSGA and weighted sums: papers/integer.md
          - NSGA-II and PAES: papers/classes.md
          - NSGA-II with local search: papers/hybrid.md
          - Genotypes: papers/knapsack.md
          - Scatter search: papers/scatter.md
  - Reference:
      - API reference: api.md
      - Glossary: glossary.md
      - Stored formats: formats.md
      - Performance: performance.md
      - Upgrading: upgrading.md
  - Development:
      - Architecture: architecture.md
      - Adding a rule: adding-a-rule.md
      - Adding an algorithm: adding-an-algorithm.md

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched by every page, and Pygments does its work
  navigation_depth: 3
extra_css: [theme/extra.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { noclasses: true, pygments_style: friendly }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }

hooks: [docs/theme/mathematics.py, docs/theme/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The package's exports are lazy, and some docstrings are composed at import.
            force_inspection: true
            extensions: [docs/theme/inspection.py]
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 88
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
