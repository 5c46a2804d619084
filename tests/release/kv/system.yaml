# With ACTION=write, the release made the files beside this one. kv_test.ts reads them back.
version: 1
name: released-kv

capabilities:
  Storage: { read: [./data], write: [./data] }

pds:
  store: { capabilities: [Storage] }
  alice:
    main: ./client.ts
    args: [alice, "${ACTION:-read}"]
    rdes: { plain: kv, mail: { server: kv, space: mail } }
  bob:
    main: ./client.ts
    args: [bob, "${ACTION:-read}"]
    rdes: { plain: kv, mail: { server: kv, space: mail } }

servers:
  kv:
    pd: store
    plugin: std:kv
    config: { path: ./data/kv.db, spaces: [mail], quota: "${QUOTA:-64MiB}" }
