# Secrets come from .env beside this file, and have no defaults. See docs/how-to/install.md.
name: freehead

services:
  # It does not depend on the others: control never waits for a database.
  freehead:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    init: true
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      FREEHEAD_API_TOKEN: ${FREEHEAD_API_TOKEN:?set it in .env}
      FREEHEAD_INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      # For the OPC UA or MQTT link named radio. Give an MQTT link a client_id too: each new container has another name.
      # FREEHEAD_LINK_RADIO_PASSWORD: ${FREEHEAD_LINK_RADIO_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      # The folder, since a mounted file would not follow an editor that saves by renaming.
      # SITE_ACCESS=rw in .env lets the page's changes be written, if user 10001 owns the folder and the file.
      - ./site:/etc/freehead:${SITE_ACCESS:-ro}
      - state:/var/lib/freehead
    # devices: [/dev/ttyUSB0]
    logging: &rotated { driver: local }

  influxdb:
    image: influxdb:2.7
    restart: unless-stopped
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: waterworks
      DOCKER_INFLUXDB_INIT_BUCKET: water
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influx-data:/var/lib/influxdb2
      - influx-config:/etc/influxdb2
    logging: *rotated

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    logging: *rotated

volumes:
  state:
  influx-data:
  influx-config:
  grafana:
