site_name: tubal
site_description: Fill the gaps in pictures, video, maps and tables, and compare tensor completion methods.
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
      - tutorials/repair-a-picture.md
      - tutorials/reproduce-a-table.md
      - tutorials/your-own-model.md
      - tutorials/your-own-penalty.md
      - tutorials/fill-a-table.md
  - Understanding: [background.md, choosing.md, glossary.md]
  - Filling your data: [fill.md, tables.md, gaps.md, formats.md, large.md]
  - Doing research: [data.md, specs.md, reports.md, models.md, measurements.md, plugins.md, clusters.md, devices.md, papers.md]
  - Reference: [commands.md, methods.md, metrics.md, python.md, api.md, speed.md, architecture.md]
