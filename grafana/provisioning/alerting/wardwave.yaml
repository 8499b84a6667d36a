{
  "apiVersion": 1,
  "groups": [
    {
      "orgId": 1,
      "name": "Wardwave",
      "folder": "Wardwave",
      "interval": "10s",
      "rules": [
        {
          "uid": "wardwave-service-down",
          "title": "The Wardwave cloud service has stopped writing",
          "condition": "down",
          "data": [
            {
              "refId": "status",
              "datasourceUid": "wardwave",
              "relativeTimeRange": {
                "from": 86400,
                "to": 0
              },
              "model": {
                "datasource": {
                  "type": "influxdb",
                  "uid": "wardwave"
                },
                "query": "SELECT last(\"ok\") AS \"ok\" FROM (SELECT last(\"ok\") AS \"ok\" FROM \"service_status\" WHERE time >= now() - 1d AND time < now() GROUP BY time(15s, now()), \"instance\" fill(-1)) GROUP BY \"instance\"",
                "rawQuery": true,
                "refId": "status",
                "resultFormat": "time_series",
                "alias": "$tag_instance"
              }
            },
            {
              "refId": "last",
              "datasourceUid": "__expr__",
              "relativeTimeRange": {
                "from": 0,
                "to": 0
              },
              "model": {
                "refId": "last",
                "type": "reduce",
                "expression": "status",
                "reducer": "last"
              }
            },
            {
              "refId": "down",
              "datasourceUid": "__expr__",
              "relativeTimeRange": {
                "from": 0,
                "to": 0
              },
              "model": {
                "refId": "down",
                "type": "math",
                "expression": "$last < 0"
              }
            }
          ],
          "for": "30s",
          "noDataState": "Alerting",
          "execErrState": "Alerting",
          "labels": {
            "severity": "critical"
          },
          "annotations": {
            "summary": "Patients may be unwatched: the Wardwave cloud service, or InfluxDB, is down."
          }
        }
      ]
    }
  ]
}
