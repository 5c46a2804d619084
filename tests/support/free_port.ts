/** Below the range from which the kernel hands out ports, so no other test's socket can take one. */
const [FIRST, COUNT] = [20_000, 12_000];
let next = Math.floor(Math.random() * COUNT);

/** A loopback port for a server that must be told its port, or comes back on the same one. */
export function freePort() {
  for (let tries = 0; tries < 100; tries++) {
    const port = FIRST + next++ % COUNT;
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
  throw new Error("found no free port");
}
