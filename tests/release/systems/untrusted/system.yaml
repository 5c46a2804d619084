# yaml-language-server: $schema=../../schemas/system.schema.json
#
# A host has its diary's words counted by a plugin that it did not write. The plugin does count
# them. It also reaches for the host's file, its port and its servers, and is refused each time.
#
#   deno task up systems/untrusted/system.yaml
version: 1
name: untrusted

capabilities:
  Diary: { read: [./private] }
  Listen: { net: ["127.0.0.1:0"] } # a free port
  ChangeSettings: {}

pds:
  host:
    main: ./host.ts
    capabilities: [Diary, Listen, ChangeSettings]
    rdes: { counter: counter, settings: settings, vault: vault }
  stores: {}
  plugin: # no capability, and one RDE
    rdes: { settings: settings }
    limits: { memory: 256MiB, unresponsive: 5s }

servers:
  counter: { pd: plugin, plugin: ./third_party/word_counter.ts }
  settings: { pd: stores, plugin: std:kv, policy: settings }
  vault: { pd: stores, plugin: std:kv }

policies:
  settings:
    methods:
      open: allow
      STORE.get: allow
    default: { capabilities: [ChangeSettings] }
