import { parseDuration } from "../../schemas/quantities.ts";
import { UsageError } from "../base/errors.ts";
import { kindOnDisk } from "../base/paths.ts";
import { printable } from "../base/printable.ts";
import { readText } from "../description/read_text.ts";
import { follow } from "../description/tree.ts";
import { answerLines, NotRunning } from "../supervisor/operator_client.ts";
import type { Target } from "../supervisor/running_systems.ts";
import { type Arguments, type Command, DEFAULT_FILE, NODE_FLAG, targetOf } from "./command.ts";
import { jsonLine, textLine } from "./event_log.ts";
import type { LogEntry } from "./journal.ts";
import { keptLog } from "./log_files.ts";

export default {
  usage: "[FILE] [PD]",
  help: "Prints the log of a system, or of one PD with its workers and instances. A detached\n" +
    "system's log is kept after it ends. A lone word is a PD if ./system.yaml declares it.",
  flags: {
    follow: { help: "Go on printing until the system ends", short: "f" },
    tail: { help: "Start with only the last N lines", value: "N" },
    since: { help: "Start this long ago, such as 10m, or at an ISO time", value: "TIME" },
    json: { help: "Print every event, as one line of JSON" },
    ...NODE_FLAG,
  },

  async run(args) {
    const [first, second] = args.positionals;
    const [system, pd] = second === undefined && await isDeclared(first)
      ? [DEFAULT_FILE, first]
      : [first, second];
    const [tail, since] = [tailOf(args), sinceOf(args)];
    let isMentioned = false;
    const options = { pd, json: args.has("json") };
    const show = (line: string): string | undefined => {
      const shown = showLine(line, options);
      isMentioned ||= shown !== undefined;
      return shown && shown.time >= since ? shown.text : undefined;
    };

    const lines = linesOf(targetOf(args, system), args.has("follow"));
    const earlier: string[] = [];
    for (let next; !(next = await lines.next()).done && next.value !== undefined;) {
      const text = show(next.value);
      if (text) earlier.push(text);
    }
    if (pd !== undefined && !isMentioned) {
      console.error("%s", printable(`warning: the log has nothing of a PD named "${pd}"`));
    }
    if (!await print(earlier.slice(Math.max(0, earlier.length - tail)))) return 0;
    for await (const line of lines) {
      const text = show(line!);
      if (text && !await print([text])) break;
    }
    return 0;
  },
} satisfies Command;

/** The lines so far, then `undefined`, and then those that follow. */
async function* linesOf(system: Target, lasting: boolean): AsyncGenerator<string | undefined> {
  try {
    for await (const line of answerLines(system, { command: "logs", follow: lasting })) {
      yield line === "{}" ? undefined : line;
    }
  } catch (error) {
    const kept = error instanceof NotRunning ? keptLog(system) : undefined;
    if (kept === undefined) throw error;
    yield* kept.split("\n");
  }
}

/** Gives nothing for a line about another PD, or one that is damaged, as by a full disk. */
export function showLine(
  line: string,
  { pd, json }: { pd?: string; json: boolean },
): { time: number; text?: string } | undefined {
  try {
    const entry: LogEntry = JSON.parse(line);
    const { time } = entry;
    if (typeof time !== "number" || pd !== undefined && !concerns(entry, pd)) return;
    if (json) return { time, text: jsonLine(entry).text };
    const text = textLine(entry)?.text.split("\n").map(printable).join("\n");
    return { time, text: text && `${new Date(time).toISOString()} ${text}` };
  } catch {
    return undefined;
  }
}

function concerns(entry: LogEntry, pd: string): boolean {
  return "pd" in entry &&
    (entry.pd === pd || entry.pd.startsWith(`${pd}@`) || entry.pd.startsWith(`${pd}/`));
}

async function isDeclared(word: string): Promise<boolean> {
  if (word === DEFAULT_FILE || kindOnDisk(DEFAULT_FILE) !== "file") return false;
  const { parseYaml } = await import("../description/parse_yaml.ts");
  const { root } = parseYaml(readText(DEFAULT_FILE).text);
  return root !== undefined && follow(root, ["pds", word.replace(/@.*|\/.*#\d+$/, "")]).found;
}

function tailOf(args: Arguments): number {
  const given = args.value("tail");
  if (given === undefined) return Infinity;
  if (/^\d+$/.test(given)) return Number(given);
  throw new UsageError(`--tail must be a whole number, not "${given}"`);
}

function sinceOf(args: Arguments): number {
  const given = args.value("since");
  if (given === undefined) return 0;
  const time = /^\d{4}-/.test(given)
    ? Date.parse(given)
    : Date.now() - (parseDuration(given) ?? NaN);
  if (!Number.isNaN(time)) return time;
  throw new UsageError(`--since must be a duration, such as 10m, or an ISO time, not "${given}"`);
}

/** Returns whether anybody still reads. */
async function print(lines: string[]): Promise<boolean> {
  let bytes = new TextEncoder().encode(lines.map((line) => `${line}\n`).join(""));
  try {
    while (bytes.length > 0) bytes = bytes.subarray(await Deno.stdout.write(bytes));
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.BrokenPipe) return false;
    throw error;
  }
}
