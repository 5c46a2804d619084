# yaml-language-server: $schema=../../schemas/system.schema.json
#
# Tools for a model: a memory, and a weather API whose key neither the model nor the tools ever see.
# `api` stands in for the real service. In an MCP client's settings, write:
#
#   { "mcpServers": { "assistant": {
#       "command": "bulkhead", "args": ["up", "/path/to/systems/assistant/system.yaml"] } } }
version: 1
name: assistant

capabilities:
  Api: { net: ["127.0.0.1:${API_PORT:-8090}"] }

pds:
  gateway:
    stdio: true
    rdes: { memory: memory, weather: weather }
    spawns: [script]
  script:
    start: spawned
    rdes: { memory: memory, weather: weather }
    limits: { memory: 128MiB, cpuTime: 5s, lifetime: 30s }
  memory:
    rdes: { kv: kv }
  store: {}
  weather:
    rdes: { web: web }
    fetch: web
  egress: { capabilities: [Api] }
  api:
    main: ./mock_api.ts
    args: ["${API_PORT:-8090}"]
    env: { KEY: "${WEATHER_KEY:-a-key-for-the-example}" }
    capabilities: [Api]

servers:
  mcp: { pd: gateway, plugin: std:mcp, config: { code: script } }
  memory: { pd: memory, plugin: ./memory.ts }
  kv: { pd: store, plugin: std:kv }
  weather:
    pd: weather
    plugin: ./weather.ts
    config: { url: "http://127.0.0.1:${API_PORT:-8090}" }
  web:
    pd: egress
    plugin: std:fetch
    config:
      rules:
        - allow: GET http://127.0.0.1:${API_PORT:-8090}/forecast
          headers: { authorization: "Bearer ${WEATHER_KEY:-a-key-for-the-example}" }
