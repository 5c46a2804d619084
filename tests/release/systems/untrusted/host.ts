import { defineMain } from "bulkhead";
import { kv } from "bulkhead/kv";
import { counter } from "./protocol.ts";

export default defineMain({
  uses: { counter, settings: kv, vault: kv },
  async run({ rdes }) {
    // Things worth stealing: a file, a secret in a server, and a port that even has its address known.
    const diary = await Deno.readTextFile("private/diary.txt");

    await using secrets = await rdes.vault.connect();
    await using vault = await secrets.open();
    await vault.set({ key: "password", value: "swordfish" });

    let visits = 0;
    await using site = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      () => new Response(`visit ${++visits}`),
    );
    await using stores = await rdes.settings.connect();
    await using settings = await stores.open();
    await settings.set({ key: "port", value: site.addr.port });

    await using plugin = await rdes.counter.connect();
    const words = await plugin.count(diary, { timeout: 30_000 });
    console.log(`The diary has ${words} words, and the site had ${visits} visits.`);
  },
});
