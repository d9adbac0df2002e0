site_name: pfc-core
site_description: Phase-field-crystal simulations, from a short study file to figures
docs_dir: docs
use_directory_urls: false  # so that the built pages also open from a folder
exclude_docs: |
  generate.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

nav:
  - Home: index.md
  - Start here:
      - What PFC is: primer.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
  - Guides:
      - Models: models.md
      - Starting from crystals: crystals.md
      - Phases and microstructure: phases.md
      - Measures: measures.md
      - Mechanics: mechanics.md
      - Noise and driving: driving.md
      - The mesh: mesh.md
      - Clusters: cluster.md
      - One run on several nodes: ranks.md
  - Reference:
      - Study files: keys.md
      - Python: python.md
      - Outputs: outputs.md
  - Background:
      - Method: method.md
      - The energy theorem: theorem.md
      - The paper's experiments: paper.md
      - Validation: validation.md
      - Performance: performance.md
      - Design: design.md

strict: true
validation:
  links:
    not_found: warn
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

markdown_extensions:
  - tables
  - toc:
      permalink: true
      # GitHub's anchors, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: {mode: generic, tag: div}

# The SVG build of MathJax loads no fonts.
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-svg.js
