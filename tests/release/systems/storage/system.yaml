# yaml-language-server: $schema=../../schemas/system.schema.json
#
# Each layer keeps its data in the one below:  disk <- fs <- db <- app
# Crash the disk, and see how far the cleanup policy lets the damage go:
#
#   deno task up systems/storage/system.yaml
#   deno task kill systems/storage/system.yaml disk     (in another terminal)
#
# Then try other depths:
#
#   PD_DEPTH=0 SPACE_DEPTH=1   nobody is killed, and only the files are deleted
#   PD_DEPTH=3                 every layer is killed, up to the app
version: 1
name: storage

pds:
  disk: {}
  fs:
    rdes: { disk: disk }
  db:
    rdes: { files: fs }
  app:
    main: ./app.ts
    rdes: { tables: db }

servers:
  disk: { pd: disk, plugin: std:ramdisk, config: { size: 1MiB } }
  fs: { pd: fs, plugin: std:fs }
  db: { pd: db, plugin: ./table_server.ts }

# As it stands: fs is killed, db lives on but loses its tables, and the app is told.
cleanup:
  pdDepth: ${PD_DEPTH:-1}
  spaceDepth: ${SPACE_DEPTH:-2}
