# Trains on the bundled example with a server and three workers, and leaves out/model.json:
#
#     docker compose up --exit-code-from server
#
# docs/deployment.md lists the variables that bring your own data and settings.

x-node: &node
  build:
    context: .
    dockerfile: deploy/Dockerfile
    target: ${NAGRAD_BUILD:-source}
  # Compose cannot know who you are. Each container starts as root only to become the owner of the
  # output folder, so that it can read your data and you own its model.
  user: "0:0"
  entrypoint: [/nagrad, as-owner, /out]
  cap_drop: [ALL]
  cap_add: [SETUID, SETGID]
  security_opt: [no-new-privileges]
  read_only: true
  restart: on-failure:3
  environment:
    NAGRAD_TOKEN_FILE: /run/nagrad/token
    NAGRAD_CREATE_TOKEN: "true"
    NAGRAD_TIMEOUT: ${NAGRAD_TIMEOUT:-60}
    NAGRAD_SILENCE: ${NAGRAD_SILENCE:-}
    NAGRAD_LOG_FORMAT: ${NAGRAD_LOG_FORMAT:-text}
    NAGRAD_METRICS_LISTEN: 0.0.0.0:9090
    TMPDIR: /out
  # Naming the default propagation makes a mistyped path an error, and not a new folder.
  # `create_host_path` would say so plainly, but Compose 1 refuses it.
  volumes:
    - type: bind
      source: ${NAGRAD_IN:-./examples/reviews.svm}
      target: /data
      read_only: true
      bind: { propagation: rprivate }
    - type: bind
      source: ${NAGRAD_OUT:-./out}
      target: /out
      bind: { propagation: rprivate }
    - token:/run/nagrad

services:
  server:
    <<: *node
    command: >-
      server --listen 0.0.0.0:7070 --workers ${NAGRAD_WORKERS:-3} --servers ${NAGRAD_SERVERS:-1}
      -o /out/model.json --checkpoint /out/checkpoint --discard-checkpoint ${NAGRAD_FLAGS:-}
    # Compose hangs if a container exits while it is starting others. So the server starts last,
    # and only if the workers have outlived a wrong flag or a missing file.
    depends_on:
      worker: { condition: service_healthy }
    ports:
      - 127.0.0.1::9090

  shard:
    <<: *node
    command: server --listen 0.0.0.0:7070 --join server:7070
    scale: ${NAGRAD_SHARDS:-0}

  worker:
    <<: *node
    command: worker --server server:7070 /data ${NAGRAD_WORKER_FLAGS:-}
    scale: ${NAGRAD_WORKERS:-3}
    healthcheck:
      test: [CMD, /nagrad, --version]
      interval: 2s

volumes:
  # Holds the token that the first container makes. It is in memory, and ends with the job.
  token:
    driver_opts: { type: tmpfs, device: tmpfs, o: "size=1m,mode=1777" }
