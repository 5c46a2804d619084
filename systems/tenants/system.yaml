version: 1
name: tenants
sources: [./shared]
pds:
  app: { embedded: true, spawns: [tenant] }
  tenant:
    start: spawned
    plugins: [./tenants]
    rdes: { catalog: catalog }
    limits: { memory: 128MiB, unresponsive: 2s }
    instances: { max: 64 }
servers:
  catalog: { pd: app }
