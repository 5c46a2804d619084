# yaml-language-server: $schema=../../schemas/system.schema.json
#
# A gateway, two copies of a service, and a store. On one machine:
#
#   deno task up systems/cluster/system.yaml
#   curl -X POST localhost:8080/visits/home
#   curl localhost:8080/visits/home
#
# As three nodes, start `nats-server -a 127.0.0.1` and then, in three terminals:
#
#   deno task up systems/cluster/system.yaml --node front
#   deno task up systems/cluster/system.yaml --node middle
#   deno task up systems/cluster/system.yaml --node back
version: 1
name: visits

cluster:
  nats: ${NATS_URL:-nats://127.0.0.1:4222}

capabilities:
  Listen: { net: ["127.0.0.1:${PORT:-8080}"] }
  Storage: { read: [./data], write: [./data] }

pds:
  gateway:
    node: front
    capabilities: [Listen]
    rdes: { visits: visits }
  counter:
    node: [middle, back]
    rdes: { kv: kv }
    restart: on-failure
  store:
    node: back
    capabilities: [Storage]
    restart: on-failure

servers:
  http:
    pd: gateway
    plugin: std:http
    config:
      port: ${PORT:-8080}
      routes:
        POST /visits/{page}: { rde: visits, method: record }
        GET /visits/{page}: { rde: visits, method: count }
  visits: { pd: counter, plugin: ./counter.ts }
  kv: { pd: store, plugin: std:kv, config: { path: ./data/visits.db } }
