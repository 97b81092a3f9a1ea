site_name: tubal
site_description: Compare tensor completion methods, and fill the gaps in pictures, video, maps and tables.
use_directory_urls: false  # so that the site opens from a folder, with no server
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
plugins: [search]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - gallery.md
  - Tutorials:
      - tutorials/your-own-model.md
      - tutorials/reproduce-a-table.md
      - tutorials/fill-your-data.md
  - Understanding: [background.md, choosing.md]
  - Doing research: [experiments.md, specs.md, reports.md, plugins.md, papers.md, clusters.md]
  - Filling your data: [fill.md, tables.md, gaps.md]
  - Reference: [commands.md, methods.md, python.md, api.md, speed.md, architecture.md]
