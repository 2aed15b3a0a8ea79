site_name: frolov
site_description: Integrals in 2 to 20 dimensions, and exact worst-case errors of cubature rules
strict: true
use_directory_urls: false  # so that the site opens from a folder, without a server
exclude_docs: "*.py"
hooks: [docs/hooks.py]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true

nav:
  - Overview: index.md
  - tutorial.md
  - Guides:
      - guides/marginal-likelihood.md
      - guides/options.md
      - guides/uncertain-inputs.md
      - guides/fitting.md
      - guides/own-rule.md
      - scipy.md
      - not-converging.md
  - Reference:
      - integrating.md
      - command.md
      - rules.md
      - other-rules.md
      - spaces.md
      - formats.md
      - api.md
  - Background:
      - methods.md
      - benchmarks.md
      - paper.md
      - architecture.md
