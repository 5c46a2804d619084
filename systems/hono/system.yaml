# An unchanged Hono application, in a PD with no permissions, behind std:http.
#
#   deno task up systems/hono/system.yaml
#   curl localhost:8080/hello/world
#   curl localhost:8080/shout --data quiet
#   curl localhost:8080/healthz
version: 1
name: hono

capabilities:
  Listen: { net: ["127.0.0.1:${PORT:-8080}"] }

pds:
  web: { capabilities: [Listen], rdes: { site: site } }
  site: { restart: on-failure }

servers:
  site: { pd: site, plugin: ./site/server.ts }
  gateway:
    pd: web
    plugin: std:http
    config:
      port: ${PORT:-8080}
      health: /healthz
      accessLog: true
      routes:
        "* /*": { rde: site, method: handle, raw: true }

assert:
  - pds: [site]
    neverHas: [net, read, write, env]
