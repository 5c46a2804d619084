# yaml-language-server: $schema=../../schemas/system.schema.json
# Three PDs run the same client. Their capabilities decide how far each gets.
version: 1
name: chat

capabilities:
  NetworkServices: {}
  ReadUserData: {}

pds:
  host: {}
  member:
    main: ./client.ts
    capabilities: [NetworkServices, ReadUserData]
    rdes: { chat: chat }
  sender:
    main: ./client.ts
    capabilities: [NetworkServices]
    rdes: { chat: chat }
  stranger:
    main: ./client.ts
    capabilities: [ReadUserData]
    # An RDE whose connect is sure to be refused is an error before boot, unless it could be meant
    # for another PD. To show the refusal at run time, this one may be passed on, and client.ts
    # looks it up in the directory instead of listing it in `uses`.
    rdes: { chat: { server: chat, delegate: true } }

servers:
  chat: { pd: host, plugin: std:chat, policy: chatters }

policies:
  # `receive` needs no rule here: the protocol itself requires ReadUserData for it.
  chatters:
    connect: { capabilities: [NetworkServices] }
