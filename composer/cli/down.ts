import { operate } from "../supervisor/operator_client.ts";
import { type Command, NODE_FLAG, targetOf } from "./command.ts";

export default {
  usage: "[FILE]",
  help: "Stops the running system of FILE, clients before servers, and waits until it has gone.",
  flags: NODE_FLAG,

  async run(args) {
    await operate(targetOf(args), { command: "down" });
    return 0;
  },
} satisfies Command;
