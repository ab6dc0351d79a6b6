site_name: torchclust
site_description: Fast graph clustering on PyTorch tensors
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [tables.css]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_section_style: list
nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/proteins.md
      - tutorials/cells.md
      - tutorials/topics.md
      - tutorials/tensors.md
  - Methods:
      - methods.md
      - methods/modularity.md
      - methods/flow.md
      - methods/walks.md
      - methods/silhouette.md
      - methods/spiking.md
      - methods/cuts.md
      - methods/local.md
      - layers.md
  - Using it:
      - formats.md
      - large-graphs.md
      - several-machines.md
      - points.md
      - kinds.md
      - exploring.md
      - refining.md
      - explain.md
      - command-line.md
      - mcl-command.md
      - devices.md
      - containers.md
  - Reference:
      - api.md
      - Every function: reference.md
  - Measurements:
      - performance.md
      - other-jobs.md
      - whole-jobs.md
      - device-times.md
      - papers.md
      - data.md
  - architecture.md
