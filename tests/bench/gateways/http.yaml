version: 1
name: bench-http
capabilities:
  Listen: { net: ["127.0.0.1:0"] }
pds:
  web: { capabilities: [Listen], rdes: { sums: sums } }
  sums: {}
servers:
  sums: { pd: sums, plugin: ./sums.ts }
  gateway:
    pd: web
    plugin: std:http
    config:
      port: 0
      routes:
        GET /sum: { rde: sums, method: last }
        POST /sum: { rde: sums, method: add }
