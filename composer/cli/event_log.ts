/** How `up` shows what happens. A PD's lines start with `[`, the composer's never do. */
import { printable, printableJson } from "../base/printable.ts";
import type { Changed, SystemEvent } from "../supervisor/system.ts";
import { grantsAsYaml } from "./grant_block.ts";
import type { LogEntry } from "./journal.ts";

export interface LogLine {
  stream: "stdout" | "stderr";
  text: string;
}

export function textLine(event: LogEntry): LogLine | undefined {
  if (event.event === "system") return composerLine(event.message);
  if (event.event === "output") {
    return { stream: event.stream, text: printable(`[${event.pd}] ${event.line}`) };
  }
  if (event.event === "denials") return { stream: "stderr", text: grantsAsYaml(event).join("\n") };
  const account = accountOf(event);
  return account === undefined ? undefined : composerLine(`${event.pd}: ${account}`);
}

export function composerLine(text: string): LogLine {
  return { stream: "stderr", text: printable(`bulkhead: ${text}`) };
}

export function jsonLine(event: LogEntry): LogLine {
  const time = new Date(event.time).toISOString();
  return { stream: "stdout", text: printableJson({ ...event, time }, { indent: 0 }) };
}

export function accountOfChange({ replaced, added, removed }: Changed): string {
  const parts = Object.entries({ replaced, added, removed }).filter(([, pds]) => pds.length > 0);
  return parts.map(([what, pds]) => `${what} ${pds.join(", ")}`).join("; ") || "no PD has changed";
}

export function growthLine(gain: string): string {
  return `authority grew: ${gain}`;
}

function accountOf(event: SystemEvent): string | undefined {
  switch (event.event) {
    case "exit": {
      // The exit status of a `stdio` PD speaks for itself.
      const own = event.status !== undefined &&
        /^it (exited with code \d+(,|$)|got SIG)/.test(event.reason);
      const unremarkable = event.orderly || own || event.reason === "it exited with code 0";
      return unremarkable ? undefined : `${event.state}: ${event.reason}`;
    }
    case "restart":
      return `restart ${event.attempt} in ${event.delayMs} ms`;
    case "cleanup":
      return `cleanup killed ${list(event.killed)}, and deleted spaces ${
        list(event.deletedSpaces)
      }`;
    case "refusal":
      return `${event.server} refused ${event.client} ${event.what} (${event.rule}): ${event.why}`;
    case "notice":
      return event.message;
  }
}

function list(names: string[]): string {
  return names.length === 0 ? "(none)" : names.join(", ");
}
