apiVersion: 1
providers:
  - name: Truespan
    folder: Truespan
    type: file
    options:
      path: $TRUESPAN_DASHBOARDS
