import { createInterface } from "node:readline";
import process from "node:process";
import { type HostMessage, type HostRequest, lineOf } from "../../schemas/host.ts";
import { UsageError } from "../base/errors.ts";
import { EmbeddedSystem } from "../host/embedded_system.ts";
import { CheckFailure } from "../supervisor/reloader.ts";
import type { SystemEvent } from "../supervisor/system.ts";
import type { Command } from "./command.ts";
import { Journal } from "./journal.ts";
import { WriteQueue } from "./write_queue.ts";

export default {
  usage: "DESCRIPTOR",
  help: 'The composer of an application that imports "bulkhead/host", which starts it by itself.',

  async run({ positionals: [descriptor] }) {
    if (!/^\d+$/.test(descriptor)) throw new UsageError("DESCRIPTOR must be a number");
    const output = new WriteQueue((lines) => {
      const message = `${lines} events were dropped, as the application did not take them`;
      const event = { time: new Date(), event: "notice", level: "warning", message };
      send({ type: "event", event }, { vital: true });
    });
    const send = (message: HostMessage, options: { vital?: boolean; always?: boolean }): void =>
      output.push(Deno.stdout, lineOf(message), options);
    const journal = new Journal();
    const event = (event: SystemEvent, wanted: boolean): void => {
      journal.add(event);
      const vital = event.event !== "output" && event.event !== "refusal";
      if (wanted) {
        send({ type: "event", event: { ...event, time: new Date(event.time) } }, { vital });
      }
    };

    await using system = new EmbeddedSystem({
      channel: Number(descriptor),
      event,
      follow: (follower) => journal.follow(follower),
    });
    const answer = async (request: HostRequest): Promise<HostMessage> => {
      const { id } = request;
      try {
        return { type: "answer", id, value: await system.answer(request) };
      } catch (error) {
        const diagnostics = error instanceof CheckFailure ? error.diagnostics : [];
        return { type: "failure", id, message: (error as Error).message, diagnostics };
      }
    };
    const input = createInterface({ input: process.stdin })
      .on("line", async (line) => send(await answer(JSON.parse(line)), { always: true }));
    const abandoned = new Promise((resolve) => input.on("close", resolve));
    const over = system.done.then(() => new Promise((next) => setTimeout(next)))
      .then(() => output.flushed());
    await Promise.race([abandoned, over]);
    return 0;
  },
} satisfies Command;
