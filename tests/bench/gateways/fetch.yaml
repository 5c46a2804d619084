version: 1
name: bench-fetch
capabilities:
  Api: { net: [127.0.0.1] }
pds:
  # Neither could hold a fifth of the large body.
  egress: { capabilities: [Api], limits: { memory: 192MiB } }
  client:
    main: ./fetcher.mjs
    args: ["${API}"]
    rdes: { api: api }
    fetch: api
    limits: { memory: 192MiB }
servers:
  api:
    pd: egress
    plugin: std:fetch
    config:
      rules:
        - { allow: "* ${API}/*", headers: { authorization: Bearer bench } }
