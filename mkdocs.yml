# `make docs` builds the manual into site/. A broken link or a page that is missing from `nav` fails the build.
site_name: Truespan
site_description: Every reading with the interval in which the true value lies
strict: true
use_directory_urls: false  # so that the site can be opened from disk, without a web server

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Material would otherwise load its fonts from Google
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Getting started:
      - Introduction: index.md
      - Tutorial: getting-started.md
  - How-to guides:
      - Measure:
          - datasheets.md
          - instrument-list.md
          - logs.md
          - sources.md
          - source-opcua.md
          - source-modbus.md
          - source-mqtt.md
          - source-influxdb.md
          - source-serial.md
          - device.md
          - derived.md
      - Monitor:
          - alarms.md
          - health.md
          - page.md
          - totals.md
          - calibration-records.md
          - outputs.md
          - grafana.md
      - Work at the bench:
          - bench.md
          - budget.md
          - analyze.md
          - design.md
          - calibration.md
          - simulation.md
          - qualification.md
      - Run a server:
          - deployment.md
          - operations.md
          - troubleshooting.md
          - security.md
          - storage.md
  - Reference:
      - commands.md
      - plant.md
      - api.md
      - python.md
      - protocol.md
      - glossary.md
  - Explanation:
      - metrology.md
      - real-signals.md
      - architecture.md
      - performance.md
