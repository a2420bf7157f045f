# InfluxQL, which InfluxDB 1 and 2 both answer. Grafana fills in the variables from its environment.
apiVersion: 1
datasources:
  - name: Truespan
    uid: truespan
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    jsonData:
      dbName: $INFLUX_BUCKET
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
