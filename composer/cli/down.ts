import { operate } from "../supervisor/operator_client.ts";
import type { Command } from "./command.ts";

export default {
  usage: "[FILE]",
  help: "Stops the running system of FILE, clients before servers, and waits until it has gone.",

  async run({ positionals: [file] }) {
    await operate(file, { command: "down" });
    return 0;
  },
} satisfies Command;
