site_name: oamap_magic
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from a folder too
hooks: [tools/mkdocs_hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, notebooks]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, toc.follow]

plugins: [search]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # GitHub's anchors

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn
