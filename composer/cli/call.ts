import { kindOnDisk } from "../base/paths.ts";
import { printableJson } from "../base/printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import { Failure, UsageError } from "../base/errors.ts";
import { type Command, DEFAULT_FILE, NODE_FLAG, targetOf } from "./command.ts";

const MAX_SECONDS = 86_400;

export default {
  usage: "[FILE] SERVER METHOD [JSON]",
  help:
    "Makes one call to a server in the running system of FILE, and prints the reply as JSON.\n" +
    'METHOD may be SERVICE.METHOD. The caller is "(operator)", which has every capability.\n' +
    "A stream prints as a list of its first 1,000 items.",
  flags: { timeout: { help: "How long to wait; 30 by default", value: "SECONDS" }, ...NODE_FLAG },

  async run(args) {
    const [file, server, method, json] = withFile(args.positionals);
    const seconds = Number(args.value("timeout") ?? 30);
    if (!(seconds > 0 && seconds <= MAX_SECONDS)) {
      throw new UsageError(`--timeout must be a number of seconds, up to ${MAX_SECONDS}`);
    }
    const request = { server, method, input: parseInput(json), timeout: seconds * 1000 };
    const reply = await operate(targetOf(args, file), { command: "call", ...request });
    if (!reply.ok) throw new Failure(`${reply.code}: ${reply.message}`);
    if (reply.value !== undefined) console.log("%s", printableJson(reply.value));
    return 0;
  },
} satisfies Command;

/** Of three words, the last is a method or the input. No method is named like a JSON value. */
function withFile(words: string[]): string[] {
  const endsWithInput = words.length === 3 && kindOnDisk(words[0]) !== "file" &&
    /^([-\d"[{]|(true|false|null)$)/.test(words[2]);
  return endsWithInput ? [DEFAULT_FILE, ...words] : words;
}

function parseInput(json: string | undefined): unknown {
  try {
    return json === undefined ? undefined : JSON.parse(json);
  } catch (error) {
    throw new UsageError(
      `the input is not JSON (a string needs quotes, '"so"'): ${(error as Error).message}`,
    );
  }
}
