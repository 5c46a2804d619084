import { printable, printableJson } from "../base/printable.ts";
import { runningSystems } from "../supervisor/running_systems.ts";
import type { Command } from "./command.ts";
import { table } from "./table.ts";

export default {
  usage: "",
  help: "Lists this user's running systems. Other commands take a name from it in place of FILE.",
  flags: { json: { help: "Print JSON" } },

  async run(args) {
    const systems = (await runningSystems())
      .map(({ name, file, pid, since, detached }) => ({ name, file, pid, since, detached }));
    const rows = systems.map(({ name, file, pid, since, detached }) =>
      [name, `${pid}`, since.replace(/\.\d+/, ""), detached ? "yes" : "no", file].map(printable)
    );
    const header = ["NAME", "PID", "SINCE", "DETACHED", "FILE"];
    console.log("%s", args.has("json") ? printableJson(systems) : table([header, ...rows]));
    return 0;
  },
} satisfies Command;
