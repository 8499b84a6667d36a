# Grafana fills in the $VARIABLES from its environment. Give it an InfluxDB account that can only read.
apiVersion: 1
datasources:
  - name: Wardwave
    uid: wardwave
    type: influxdb
    access: proxy
    url: $WARDWAVE_INFLUXDB_URL
    basicAuth: true
    basicAuthUser: $WARDWAVE_INFLUXDB_USER
    jsonData:
      version: InfluxQL
      dbName: $WARDWAVE_INFLUXDB_DATABASE
      httpMode: POST
      timeInterval: 1s
      timeout: 4 # below the 5 s refresh, which would cancel a hung query and leave its old values on show
    secureJsonData:
      basicAuthPassword: $WARDWAVE_INFLUXDB_PASSWORD
