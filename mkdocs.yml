site_name: gpuflow
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [build_support/manual.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [build_support/manual.py:ForReaders]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - performance.md
  - Reference: [api.md, cli.md, formats.md, numbers.md, installing.md, gpu.md]
  - Problems: [modelling.md, convex.md, scenarios.md, max-flow.md, decomposition.md, examples.md]
  - Drop-ins: [from-networkx.md, from-ortools.md, from-scipy.md, from-pot.md]
  - Inside: [architecture.md, schur.md, algorithm.md, CONTRIBUTING.md, CHANGELOG.md]
