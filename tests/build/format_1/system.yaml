version: 1
name: kept
pds:
  app: { main: ./app.ts }
