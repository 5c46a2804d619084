import { printable, printableJson } from "../base/printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import type { Command } from "./command.ts";
import { table } from "./table.ts";

export default {
  usage: "[FILE]",
  help: "Lists the PDs of the running system of FILE, and why each last ended.",
  flags: { json: { help: "Print JSON" } },

  async run(args) {
    const status = await operate(args.positionals[0], { command: "ps" });
    const rows = status.pds.map(({ name, state, pid, restarts, memory, reason, problem }) =>
      [
        name,
        state,
        `${pid ?? "-"}`,
        `${restarts}`,
        memory ? `${Math.round(memory / 2 ** 20)}MiB` : "-",
        problem ?? reason ?? "",
      ]
        .map(printable)
    );
    const header = ["NAME", "STATE", "PID", "RESTARTS", "MEMORY", "LAST EXIT"];
    console.log("%s", args.has("json") ? printableJson(status) : table([header, ...rows]));
    return 0;
  },
} satisfies Command;
