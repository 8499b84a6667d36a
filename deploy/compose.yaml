# A whole server for a deployment that `wardwave init` has made. See docs/operations.md.
#
#   docker compose -f deploy/compose.yaml --env-file /srv/wardwave/compose.env up -d --build
#
# Each service sees its own folder of the deployment, read-only, and its own data folder, and nothing else.
# They share the host's network: the generated settings then work with or without containers, InfluxDB stays
# on loopback, and the limit on login attempts sees each browser's real address.

x-service: &service
  user: ${WARDWAVE_USER:?pass --env-file with the compose.env that wardwave init wrote}
  network_mode: host
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 65536 # the usual 1,024 would not hold a connection for each room
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "5" }

x-wardwave: &wardwave
  <<: *service
  build: { context: .., dockerfile: deploy/Dockerfile }

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    working_dir: /site/mosquitto
    command: [mosquitto, -c, mosquitto.conf]
    volumes:
      - ${WARDWAVE_SITE:?}/mosquitto:/site/mosquitto:ro

  influxdb:
    <<: *service
    image: influxdb:1.12.4
    working_dir: /site/influxdb
    # The image's own entry point would start a second server to make users; influxdb-setup does that.
    entrypoint: [influxd]
    command: [-config, influxdb.conf]
    # A fifth of the usual: InfluxDB works in bursts, which must not take the processor from the alarms.
    cpu_shares: 200
    stop_grace_period: 1m
    volumes:
      - ${WARDWAVE_SITE:?}/influxdb:/site/influxdb:ro
      - ${WARDWAVE_SITE:?}/data/influxdb:/site/data/influxdb

  influxdb-setup:
    <<: *wardwave
    command: [influxdb, setup, /site/influxdb/setup.toml]
    restart: on-failure
    depends_on: [influxdb]
    volumes:
      - ${WARDWAVE_SITE:?}/influxdb:/site/influxdb:ro

  # It waits for no other service: it must be up to say that one of them is down.
  cloud:
    <<: *wardwave
    command: [cloud, --config, /site/cloud/cloud.toml]
    healthcheck:
      # The certificate may be the hospital's own, which does not name this address. Only the status is read.
      test:
        - CMD
        - python
        - -c
        - import httpx, sys; sys.exit(httpx.get(sys.argv[1], verify=False, trust_env=False).status_code != 200)
        - ${WARDWAVE_HEALTH_URL:?}
      interval: 15s
      timeout: 10s
      start_period: 1m
    volumes:
      - ${WARDWAVE_SITE:?}/cloud:/site/cloud:ro
      - ${WARDWAVE_SITE:?}/data/cloud:/site/data/cloud

  grafana:
    <<: *service
    image: grafana/grafana:12.4.3
    env_file: ${WARDWAVE_SITE:?}/grafana/grafana.env
    volumes:
      - ${WARDWAVE_SITE:?}/grafana:/site/grafana:ro
      - ${WARDWAVE_SITE:?}/data/grafana:/site/data/grafana

  grafana-setup:
    <<: *wardwave
    command: [grafana, setup, /site/grafana/setup.toml]
    restart: "no" # Grafana locks an account out after five wrong passwords
    depends_on: [grafana]
    volumes:
      - ${WARDWAVE_SITE:?}/grafana:/site/grafana:ro
