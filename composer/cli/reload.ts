import { printable } from "../base/printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import { CheckFailure } from "../supervisor/reloader.ts";
import { type Command, NODE_FLAG, targetOf } from "./command.ts";
import { accountOfChange, growthLine } from "./event_log.ts";
import { printDiagnostics } from "./load_plan.ts";

export default {
  usage: "[FILE]",
  help: "Has a running system read its description, plugins, env files and secrets again, and\n" +
    "replace the PDs that changed. If the new version does not check or does not start, the old\n" +
    "one stays, and the command fails with the cause.",
  flags: NODE_FLAG,

  async run(args) {
    const reloaded = await operate(targetOf(args), { command: "reload" }).catch((error) => {
      if (error instanceof CheckFailure) printDiagnostics(error.diagnostics);
      throw error;
    });
    printDiagnostics(reloaded.diagnostics);
    for (const line of [accountOfChange(reloaded), ...reloaded.growth.map(growthLine)]) {
      console.log("%s", printable(line));
    }
    return 0;
  },
} satisfies Command;
