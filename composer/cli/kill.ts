import { operate } from "../supervisor/operator_client.ts";
import type { Command } from "./command.ts";

export default {
  usage: "[FILE] PD",
  help:
    "Kills one PD of the running system of FILE, as a crash would. The cleanup policy and the\n" +
    "PD's restart rule then apply.",

  async run({ positionals: [file, pd] }) {
    await operate(file, { command: "kill", pd });
    return 0;
  },
} satisfies Command;
