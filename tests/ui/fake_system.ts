// A system without processes, for sizes and events that real ones would make slow to test.
import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";

const MiB = 2 ** 20;

/** `declared` gives each PD's `{ serves, uses, permissions }`. A crash kills the PD's clients. */
export function fakeSystem(declared) {
  const listeners = new Set();
  const pds = Object.entries(declared).map((
    [name, { serves = [], uses = [], permissions = {} }],
  ) => ({
    name,
    identity: { pd: name, sid: name, capabilities: [] },
    permissions,
    main: serves.length === 0 ? { config: { key: "secret-config" } } : undefined,
    args: ["secret-argument"],
    servers: serves.map((name) => ({ name, config: { key: "secret-config" } })),
    rdes: uses.map((server) => ({ name: server, server, delegate: false })),
    start: "boot",
    restart: { when: "never" },
    limits: { memory: 128 * MiB },
    variables: [],
  }));
  const statuses = pds.map(({ name }, index) => (
    { name, pd: name, state: "running", pid: 100 + index, restarts: 0, memory: 32 * MiB }
  ));
  const counts = [...LATENCY_BUCKETS_MS, Infinity].map((bound) =>
    ({ 0.05: 90, 5: 10 })[bound] ?? 0
  );
  const usage = { calls: 1200, errors: 3, sessions: 2, resources: 4, handles: 5, tickets: 0 };
  return {
    plan: { name: "fake", folder: "/fake", masks: [], cleanup: { pdDepth: 1, spaceDepth: 0 }, pds },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    emit(pd, event) {
      for (const listener of listeners) listener({ time: Date.now(), pd, ...event });
    },
    ps: () => statuses,
    stats: () =>
      Promise.resolve(
        pds.flatMap(({ name: pd, servers }) =>
          servers.map(({ name }) => ({
            pd,
            server: name,
            ...usage,
            latency: { counts, sumMs: 25 },
          }))
        ),
      ),
    impact(name) {
      const { serves = [] } = declared[name];
      const clients = pds.filter(({ rdes }) => rdes.some(({ server }) => serves.includes(server)));
      return {
        killed: clients.map((pd) => pd.name),
        deletedSpaces: serves.map((server) => `${server}/THING`),
      };
    },
  };
}

/** Fifty PDs: a disk, two file systems, five stores, a logger, and 41 apps. */
export function fiftyPds() {
  const some = (count, entry) =>
    Object.fromEntries(Array.from({ length: count }, (_, i) => entry(i)));
  return fakeSystem({
    disk: { serves: ["blocks"], permissions: { read: ["/fake/data"], write: ["/fake/data"] } },
    logger: { serves: ["log"], permissions: { net: true } },
    ...some(2, (i) => [`fs${i}`, { serves: [`files${i}`], uses: ["blocks"] }]),
    ...some(5, (i) => [`store${i}`, { serves: [`kv${i}`], uses: [`files${i % 2}`, "log"] }]),
    ...some(41, (i) => [`app${i}`, { uses: [`kv${i % 5}`] }]),
  });
}
