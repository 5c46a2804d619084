import { printableJson } from "../base/printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import { type Command, NODE_FLAG, targetOf } from "./command.ts";
import { tableOf } from "./table.ts";

export default {
  usage: "[FILE]",
  help: "Lists the PDs of the running system of FILE, and why each last ended.",
  flags: { json: { help: "Print JSON" }, ...NODE_FLAG },

  async run(args) {
    const status = await operate(targetOf(args), { command: "ps" });
    const text = tableOf(status.pds, {
      NAME: ({ name }) => name,
      NODE: status.pds.some(({ node }) => node) && (({ node }) => node ?? "-"),
      STATE: ({ state }) => state,
      PID: ({ pid }) => `${pid ?? "-"}`,
      RESTARTS: ({ restarts }) => `${restarts}`,
      MEMORY: ({ memory }) => memory ? `${Math.round(memory / 2 ** 20)}MiB` : "-",
      "LAST EXIT": ({ problem, reason }) => problem ?? reason ?? "",
    });
    console.log("%s", args.has("json") ? printableJson(status) : text);
    return 0;
  },
} satisfies Command;
