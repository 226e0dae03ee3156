site_name: lqrframe
site_dir: build/site
use_directory_urls: false
theme: readthedocs
hooks: [docs/pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 2
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
nav:
  - index.md
  - Designing: [problems.md, specifications.md, continuous.md, marginal.md, logs.md, results.md, schedules.md]
  - Running: [margins.md, estimators.md, controllers.md, c_code.md]
  - Methods: [riccati.md, methods.md, designers.md]
  - glossary.md
  - Background: [switching.md, performance.md, architecture.md]
