site_name: pfc-core
site_description: Phase-field-crystal simulations, from a short study file to figures
docs_dir: docs
exclude_docs: |
  *.py
  __pycache__/

# The built pages open from a folder, and load nothing from the network.
plugins: [search, offline]
hooks: [docs/theme/hooks.py]
extra:
  polyfills: [theme/iframe-worker.js]
extra_css: [theme/extra.css]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

nav:
  - Home: index.md
  - Learn:
      - What PFC is: primer.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
  - How to:
      - Choose a model: models.md
      - Your own free energy: energy.md
      - Start from crystals: crystals.md
      - Interfaces and round grains: interfaces.md
      - Barriers and critical nuclei: barriers.md
      - Alloys: alloys.md
      - Graphene and hBN: honeycombs.md
      - Find phases and atoms: phases.md
      - Measure: measures.md
      - Follow grains: grains.md
      - Follow dislocations: dislocations.md
      - Errors and statistics: errors.md
      - Strain and relax: mechanics.md
      - Pull and creep: loading.md
      - Chain studies: chains.md
      - Add inertia: inertia.md
      - Add noise and driving: driving.md
      - Choose a mesh: mesh.md
      - Use a cluster: cluster.md
      - Upgrade: upgrade.md
  - Reference:
      - Study files: keys.md
      - Python: python.md
      - Outputs: outputs.md
  - Method:
      - Schemes and the theorem: method.md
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
  - pymdownx.superfences
