import assert from "node:assert/strict";
import { run } from "../support/system.ts";

Deno.test("under the portable launcher too, a PD's SIGUSR1 to itself never arrives", async () => {
  const { stdout, output } = await run({ pds: { app: { main: "./app.js" } } }, {
    "app.js": `Deno.addSignalListener("SIGUSR1", () => console.log("arrived"));
      const last = new Promise((go) => Deno.addSignalListener("SIGUSR2", go));
      const number = process.getBuiltinModule("node:os").constants.signals.SIGUSR1;
      for (const kill of [Deno.kill, process.kill]) for (const signal of ["SIGUSR1", number]) kill(Deno.pid, signal);
      process._kill({ valueOf: () => Deno.pid }, number);
      process._debugProcess(Deno.pid);
      const alive = setInterval(() => {}, 1000);
      process.kill(Deno.pid, "SIGUSR2");
      await last;
      setTimeout(() => { console.log("done"); clearInterval(alive); });`,
  }, { env: { BULKHEAD_LAUNCHER: "portable" } });
  assert.equal(stdout, "[app] done\n", output);
});
