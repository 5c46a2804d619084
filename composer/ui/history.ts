/** The recent events of a system, in memory that stays bounded however much its PDs print. */
import { Buffer } from "node:buffer";
import { printable } from "../base/printable.ts";
import type { SystemEvent } from "../supervisor/system.ts";
import type { LogEntry, RefusalView } from "./views.ts";

export const HISTORY_LIMITS = { entries: 5000, entriesPerAnswer: 500, refusals: 100, text: 1000 };

interface History {
  add(event: SystemEvent): void;
  log(after: number, pd?: string): { log: LogEntry[]; skipped: boolean };
  refusals(): RefusalView[];
}

/**
 * `conceal` hides variables' values in the composer's words. What a PD prints is left as it is.
 * `logOf` lets the instances of a template, which come and go without end, share one log.
 */
export function createHistory(
  conceal: (text: string) => string,
  logOf: (pd: string) => string = (pd) => pd,
): History {
  // A log for each PD, so that one that floods pushes out only its own lines.
  const logs = new Map<string, { entries: LogEntry[]; lastDropped: number }>();
  const refusals = new Map<string, RefusalView>();
  let lastId = 0;

  function record(entry: Omit<LogEntry, "id">): void {
    const log = logs.get(logOf(entry.pd)) ?? { entries: [], lastDropped: 0 };
    logs.set(logOf(entry.pd), log);
    log.entries.push({ ...entry, id: ++lastId });
    if (lastId % HISTORY_LIMITS.entries === 0) trim();
  }

  function trim(): void {
    const share = Math.ceil(HISTORY_LIMITS.entries / logs.size);
    for (const log of logs.values()) {
      log.lastDropped = log.entries.splice(0, log.entries.length - share).at(-1)?.id ??
        log.lastDropped;
    }
  }

  function refuse(event: SystemEvent & { event: "refusal" }): void {
    const [server, what, rule, why] = [event.server, event.what, event.rule, event.why]
      .map((text) => printable(clip(conceal(text))));
    const refusal = { pd: event.pd, client: event.client, server, what, rule, why };
    const key = JSON.stringify(refusal);
    const count = (refusals.get(key)?.count ?? 0) + 1;
    refusals.delete(key);
    refusals.set(key, { ...refusal, time: event.time, count });
    if (refusals.size > HISTORY_LIMITS.refusals) refusals.delete(refusals.keys().next().value!);
  }

  return {
    add(event) {
      if (event.event === "refusal") return refuse(event);
      const [level, text] = inWords(event);
      record({
        time: event.time,
        pd: event.pd,
        level,
        text: clip(event.event === "output" ? text : conceal(text)),
      });
    },
    log(after, pd) {
      const chosen = [...logs].filter(([name]) => name === logOf(pd ?? name)).map(([, log]) => log);
      const isWanted = (name: string) => pd === undefined || name === pd || logOf(name) === pd;
      const fresh = chosen.flatMap(({ entries }) =>
        entries.filter(({ id, pd }) => id > after && isWanted(pd))
      );
      const sent = fresh.sort((a, b) => a.id - b.id).slice(-HISTORY_LIMITS.entriesPerAnswer);
      return {
        log: sent.map((entry) => ({ ...entry, text: printable(entry.text) })),
        skipped: sent.length < fresh.length || chosen.some((log) => log.lastDropped > after),
      };
    },
    refusals: () => [...refusals.values()].reverse(),
  };
}

function inWords(event: Exclude<SystemEvent, { event: "refusal" }>): [LogEntry["level"], string] {
  switch (event.event) {
    case "output":
      return [event.stream, event.line];
    case "notice":
      return [event.level === "info" ? "event" : event.level, event.message];
    case "denials": {
      const grants = event.grants.map(({ kind, entry }) => `${kind} ${entry}`);
      return ["warning", `it lacked: ${[...grants, ...event.impossible].join(", ")}`];
    }
    case "start":
      return ["event", `started as process ${event.pid}`];
    case "ready":
      return ["event", "ready"];
    case "exit": {
      const crashed = event.state === "failed" || event.state === "killed";
      return [crashed ? "error" : "event", `${event.state}: ${event.reason}`];
    }
    case "restart":
      return ["warning", `restart ${event.attempt} in ${event.delayMs} ms`];
    case "cleanup": {
      const [killed, deleted] = [event.killed, event.deletedSpaces].map((names) =>
        names.join(", ")
      );
      return [
        "warning",
        `cleanup killed ${killed || "no PD"} and deleted ${deleted || "no space"}`,
      ];
    }
  }
}

/** The result is a copy, because a slice keeps the whole of a long string alive. */
function clip(text: string): string {
  const { text: limit } = HISTORY_LIMITS;
  return Buffer.from(text.length > limit ? `${text.slice(0, limit)}…` : text).toString();
}
