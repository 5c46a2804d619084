# yaml-language-server: $schema=file:///BULKHEAD/schemas/system.schema.json
version: 1
name: demo

# Each PD is a sandboxed process. It can touch only what its capabilities grant, and call only the
# servers that its rdes name.
pds:
  app:
    main: ./app.ts
  tally: {}

servers:
  tally: { pd: tally, plugin: ./tally/server.ts }
