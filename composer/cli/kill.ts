import { operate } from "../supervisor/operator_client.ts";
import { type Command, NODE_FLAG, targetOf } from "./command.ts";

export default {
  usage: "[FILE] PD",
  help:
    "Kills one PD of the running system of FILE, as a crash would. The cleanup policy and the\n" +
    "PD's restart rule then apply.",
  flags: NODE_FLAG,

  async run(args) {
    const [, pd] = args.positionals;
    await operate(targetOf(args), { command: "kill", pd });
    return 0;
  },
} satisfies Command;
