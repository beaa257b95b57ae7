apiVersion: 1
datasources:
  - name: Freehead
    uid: freehead-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData: { version: Flux, organization: waterworks, defaultBucket: water }
    secureJsonData:
      token: $INFLUX_TOKEN
