/** The fixed limits of a running system. docs/limits.md lists each one. */

const KiB = 1024;
const MiB = 1024 * KiB;

export const LIMITS = {
  messageBytes: 16 * MiB,
  messageDepth: 128,
  /** A few bytes can encode an object that costs hundreds once decoded, so these are counted. */
  messageObjects: 500_000,
  messageValues: 4_000_000,
  messageHandles: 16_384,

  // Per client PD, at each server.
  callsInFlight: 16_384,
  bytesInFlight: 64 * MiB,
  sessions: 4096,
  handles: 131_072,
  /** Bytes waiting for a peer that is not reading. */
  queuedBytes: 64 * MiB,
  /** A server whose backlog is past that has stopped reading if it takes nothing for this long. */
  stalledMs: 2000,
  /** Items that a stream may produce ahead of its consumer. */
  streamWindow: 16,

  // For all the clients of a PD together, as shares of its memory.
  /** For their requests and unread replies. Garbage takes about as much again. */
  queueShare: 3 / 8,
  /** The replies to one client may take them on to this. */
  burstShare: 1 / 2,
  /** Divided among the clients. What stays within a client's part is never refused. */
  reserveShare: 1 / 16,

  // Per spawner, or per child.
  waitingSpawns: 1024,
  codeBytes: 1 * MiB,
  /** What a spawner keeps of a child's output until it reads it. */
  unreadOutputLines: 10_000,
  unreadOutputLength: 1 * MiB,

  spaces: 1024,
  spaceMaps: 64,
  receivedRdes: 1024,

  controlBytes: 1 * MiB,
  /** The size of a control message while the composer awaits an answer from that PD. */
  controlAnswerBytes: 16 * MiB,
  controlMessagesPerSecond: 5000,
  controlBytesPerSecond: 16 * MiB,
  controlQueuedBytes: 32 * MiB,
  /** Connects and the like that one PD has waiting at the composer. */
  controlRequests: 4096,

  /** In one PD, with its children. */
  processes: 64,
  threads: 4096,

  // Between two nodes.
  /** What one channel may have on its way that its reader has not taken. */
  relayBytes: 1 * MiB,
  nodeMessageBytes: 2 * MiB,
  nodeRequests: 16_384,
  nodeUnits: 16_384,

  logLineLength: 16 * KiB,
  logLinesPerSecond: 10_000,
  logBytesPerSecond: 4 * MiB,
  refusalsPerSecond: 10,

  /** A PD sends its spans in batches, and no more than one of this size in each period. */
  spansPerBatch: 500,
  spanBatchMs: 50,
  spanText: 128,

  describeMs: 10_000,
  /** How long a custom check or action may take before it counts as a refusal. */
  checkMs: 5000,
  actionMs: 60_000,
  /** How long a handle's owner may take to confirm that it was passed on. */
  claimMs: 10_000,
  /** How long a request may wait at a server that has paused its intake. */
  pausedMs: 30_000,
  /** How long the composer waits for a server's part of the model. */
  workMs: 2000,
  /** How long a PD may take to let go of one that is being replaced, before it is replaced too. */
  releaseMs: 250,
  /** How long an on-demand PD stays after its last session and handle have gone. */
  idleMs: 500,
} as const;

/** The upper bounds of the latency histogram. */
export const LATENCY_BUCKETS_MS = [0.01, 0.05, 0.1, 0.5, 1, 5, 10, 50, 100, 500, 1000, 5000];

/** The priorities that have names. Any whole number up to `MAX_PRIORITY` either way is one too. */
export const PRIORITIES = { idle: -100, low: -20, standard: 0, "user-input": 10, high: 20 };
export const MAX_PRIORITY = 1_000_000;
