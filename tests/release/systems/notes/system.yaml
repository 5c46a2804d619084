# yaml-language-server: $schema=../../schemas/system.schema.json
#
# Notes in Markdown, over HTTP. Only `web` has the network, only `store` has a folder, and the
# npm package that parses whatever anyone sends has neither.
#
#   deno task up systems/notes/system.yaml
#
#   curl -X PUT localhost:8080/notes/todo --json '"# Buy *milk*"'
#   curl localhost:8080/notes/todo
#   curl localhost:8080/notes/todo/html
#   curl 'localhost:8080/notes?prefix=to'
#   curl -X DELETE localhost:8080/notes/todo
#   curl localhost:8080/openapi.json
version: 1
name: notes

capabilities:
  Listen: { net: ["127.0.0.1:${PORT:-8080}"] }
  Storage: { read: [./data], write: [./data] }
  WriteNotes: {}

pds:
  web:
    capabilities: [Listen, WriteNotes]
    rdes: { notes: kv, pages: pages }
  pages:
    rdes: { notes: kv, markdown: markdown }
  store:
    capabilities: [Storage]
    restart: on-failure
  renderer:
    limits: { memory: 256MiB, unresponsive: 5s }
    restart: on-failure

servers:
  kv: { pd: store, plugin: std:kv, config: { path: ./data/notes.db }, policy: notes }
  markdown: { pd: renderer, plugin: ./markdown/server.ts }
  pages: { pd: pages, plugin: ./pages.ts }
  gateway:
    pd: web
    plugin: std:http
    config:
      port: ${PORT:-8080}
      routes:
        GET /notes: { rde: notes, on: &store { open: { name: notes } }, method: list }
        GET /notes/{key}: { rde: notes, on: *store, method: get }
        PUT /notes/{key}: { rde: notes, on: *store, method: set, body: value }
        DELETE /notes/{key}: { rde: notes, on: *store, method: delete }
        GET /notes/{key}/html: { rde: pages, method: html }

policies:
  notes:
    methods:
      STORE.set: { capabilities: [WriteNotes] }
      STORE.delete: { capabilities: [WriteNotes] }
    default: allow
