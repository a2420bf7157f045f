name: truespan

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }

services:
  truespan:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    depends_on: [mosquitto, influxdb]
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    stop_grace_period: 1m
    environment:
      MQTT_URL: mqtt://mosquitto:1883
      TMPDIR: /data # An export makes a temporary copy of its data, for which the tmpfs is too small.
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
      WEB_PASSWORD: ${WEB_PASSWORD:?set it in .env}
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:8080:8080"]
    volumes:
      - ./plant:/etc/truespan:ro # the folder, since a mounted file goes stale when an editor replaces it
      - truespan:/data

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    entrypoint: [sh, /mosquitto/config/start.sh]
    user: "1883:1883"
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    environment:
      MQTT_USERS: |
        truespan:${MQTT_PASSWORD:?set it in .env}
        reader:${READER_PASSWORD:?set it in .env}
        skid:${SKID_PASSWORD:?set it in .env}
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    volumes: ["./mosquitto:/mosquitto/config:ro"]

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      DOCKER_INFLUXDB_INIT_ORG: truespan
      DOCKER_INFLUXDB_INIT_BUCKET: plant
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    depends_on: [influxdb]
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUX_URL: http://influxdb:8086
      INFLUX_BUCKET: plant
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      TRUESPAN_DASHBOARDS: /etc/truespan/dashboards
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/truespan/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  truespan:
  influxdb:
  influxdb-config:
  grafana:
