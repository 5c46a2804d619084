import { printableJson } from "../base/printable.ts";
import { runningSystems } from "../supervisor/running_systems.ts";
import type { Command } from "./command.ts";
import { tableOf } from "./table.ts";

export default {
  usage: "",
  help: "Lists this user's running systems. Other commands take a name from it in place of FILE.",
  flags: { json: { help: "Print JSON" } },

  async run(args) {
    const systems = (await runningSystems())
      .map(({ name, node, file, pid, since, detached }) => ({
        name,
        node,
        file,
        pid,
        since,
        detached,
      }));
    const text = tableOf(systems, {
      NAME: ({ name }) => name,
      NODE: systems.some(({ node }) => node) && (({ node }) => node ?? "-"),
      PID: ({ pid }) => `${pid}`,
      SINCE: ({ since }) => since.replace(/\.\d+/, ""),
      DETACHED: ({ detached }) => detached ? "yes" : "no",
      FILE: ({ file }) => file,
    });
    console.log("%s", args.has("json") ? printableJson(systems) : text);
    return 0;
  },
} satisfies Command;
