# yaml-language-server: $schema=../../schemas/system.schema.json
version: 1
name: hello

capabilities:
  Greet: {}

pds:
  host: {}
  app:
    main: ./app.ts
    capabilities: [Greet]
    rdes: { greeter: greeter }

servers:
  greeter: { pd: host, plugin: ./server.ts, policy: greeters-only }

policies:
  greeters-only:
    connect: { capabilities: [Greet] }
