import { printable } from "../base/printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import { type Command, NODE_FLAG, targetOf } from "./command.ts";
import { accountOfChange } from "./event_log.ts";

export default {
  usage: "[FILE] PD",
  help: "Replaces one PD of a running system with a new process, also if it has failed. Calls\n" +
    "that have begun finish first, and connects wait. It spends no restart budget.",
  flags: NODE_FLAG,

  async run(args) {
    const [, pd] = args.positionals;
    console.log(
      "%s",
      printable(accountOfChange(await operate(targetOf(args), { command: "restart", pd }))),
    );
    return 0;
  },
} satisfies Command;
