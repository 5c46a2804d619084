/**
 * Joins a PD to the composer's own standard streams. A pipe is handed over, so that its bytes are
 * never copied. A terminal or a file is not, as its descriptor would allow more than writing.
 */
import { Buffer } from "node:buffer";
import type { Readable, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { type Sink, writeAll } from "../base/write_all.ts";
import { launcher } from "./choose_launcher.ts";
import type { Child, Streams } from "./launcher.ts";
import { procFile } from "./proc.ts";
import { TerminalFilter } from "./terminal_filter.ts";

const BACKGROUND_POLL_MS = 200;
/** How Deno reports a denial or a full heap. */
const REPORT =
  /^.{0,200}(?:NotCapable|TypeError|error).*Requires \w+ access.*|^# Fatal JavaScript.*/gm;

export function stdioStreams(): Streams {
  const out = statOf(1);
  const isPlain = out?.isFifo || out?.isSocket || out?.isCharDevice;
  return {
    stdin: Deno.stdin.isTerminal() ? "pipe" : "inherit",
    stdout: haveOneReader() ? "stderr" : isPlain && !Deno.stdout.isTerminal() ? "inherit" : "pipe",
  };
}

/** One reader of standard output and error must get them in the order in which they were written. */
export function haveOneReader(): boolean {
  const [out, error] = [statOf(1), statOf(2)];
  return out?.dev === error?.dev && out?.ino === error?.ino;
}

/** A program that writes to a pipe turns its colours off, unless it is told otherwise. */
export function colourVariables(): Record<string, string> {
  if (Deno.env.get("NO_COLOR")) return { NO_COLOR: "1" };
  return Deno.stdout.isTerminal() ? { FORCE_COLOR: Deno.env.get("FORCE_COLOR") ?? "1" } : {};
}

/** Settles when all of its output has been written. `overheard` gets Deno's reports from it. */
export async function relayStdio(child: Child, overheard: (line: string) => void): Promise<void> {
  if (child.stdin) typeInto(child.stdin);
  const listen = (chunk: Uint8Array): void => {
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    if (!bytes.includes("Requires ") && !bytes.includes("# Fatal")) return;
    for (const line of bytes.toString().split("\n")) {
      for (const [report] of line.slice(0, 1000).matchAll(REPORT)) overheard(report);
    }
  };
  await Promise.all([
    child.stdout && relay(child.stdout, Deno.stdout),
    relay(child.stderr, Deno.stderr, listen),
  ]);
}

/** A write that fails closes the source, so the PD learns of a closed pipe as it would directly. */
async function relay(
  source: Readable,
  sink: Sink & { isTerminal(): boolean },
  listen?: (chunk: Uint8Array) => void,
): Promise<void> {
  const filter = sink.isTerminal() ? new TerminalFilter() : undefined;
  try {
    for await (const chunk of source) {
      listen?.(chunk);
      await writeAll(sink, filter?.push(chunk) ?? chunk);
    }
  } catch {
    source.destroy();
  }
  if (filter) await writeAll(sink, filter.end()).catch(() => {});
}

/** The input of the PD's latest process. The terminal has one reader, which outlasts a restart. */
let typingInto: Writable | undefined;
let typingEnded = false;

function typeInto(input: Writable): void {
  const first = typingInto === undefined;
  typingInto = input.on("error", () => {});
  if (typingEnded) input.end();
  if (first) readTerminal();
}

async function readTerminal(): Promise<void> {
  const buffer = new Uint8Array(4096);
  for (;;) {
    // A job that reads the terminal from the background is stopped.
    while (isInBackground()) await sleep(BACKGROUND_POLL_MS);
    const size = await Deno.stdin.read(buffer).catch(() => null);
    if (size === null) break;
    await new Promise((written) => typingInto!.write(buffer.slice(0, size), written));
  }
  typingEnded = true;
  typingInto!.end();
}

function isInBackground(): boolean {
  const [, , group, , , foreground] = procFile(Deno.pid, "stat").split(") ").at(-1)!.split(" ");
  return foreground !== "-1" && foreground !== group;
}

/** Whether the command was given input that nothing has read. */
export function hasUnreadInput(): boolean {
  const input = statOf(0);
  if (input?.isFile) return input.size > 0;
  return Boolean(input?.isFifo || input?.isSocket) && launcher().bytesWaiting(0) > 0;
}

function statOf(fd: number): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(`/dev/fd/${fd}`);
  } catch {
    return undefined;
  }
}
