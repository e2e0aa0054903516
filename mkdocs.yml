site_name: oqcet_mpi
site_description: Open Quantum Cluster Embedding Theory for the 2D Hubbard model
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
hooks:
  - tools/scripts/typeset.py
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            members_order: source
            separate_signature: true
nav:
  - Getting started: index.md
  - Settings and accuracy: accuracy.md
  - Commands and keys: input.md
  - Python tutorial: tutorial.md
  - A driven lattice: drive.md
  - Experiments with a driven lattice: experiments.md
  - Analysis: analysis.md
  - Equilibrium: equilibrium.md
  - TRIQS: triqs.md
  - Warnings: warnings.md
  - Supercomputers: hpc.md
  - Performance: performance.md
  - The published method: method.md
  - Our extensions: extensions.md
  - The driven lattice's equations: driven-method.md
  - The paper's studies: studies.md
  - Files: files.md
  - API reference: api.md
  - Glossary: glossary.md
  - Architecture: architecture.md
