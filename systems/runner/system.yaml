version: 1
name: runner
pds:
  app: { embedded: true, spawns: [job] }
  job:
    start: spawned
    rdes: { orders: orders }
    limits: { memory: 128MiB, cpuTime: 2s, lifetime: 10s }
    instances: { spare: 1 }
servers:
  orders: { pd: app }
