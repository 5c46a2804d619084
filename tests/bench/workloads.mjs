// The client's side of each workload, the same for every contender. It runs on Deno, Node and workerd.

const WARM_MS = 400;
const TIMED_MS = 1000;
const LANES = 64;

export const PAYLOAD_BYTES = 64 * 1024;

/** Measures those of `add`, `send` and `handle` that a contender has, and prints the figures. */
export async function report({ add, send, handle }) {
  const payload = new Uint8Array(PAYLOAD_BYTES).fill(7);
  if (add && await add(2, 3) !== 5) throw new Error("add gave a wrong answer");
  if (send && await send(payload) !== PAYLOAD_BYTES) throw new Error("send gave a wrong answer");
  if (handle && await handle(2) !== 3) throw new Error("handle gave a wrong answer");
  const figures = {
    pipelined: add && await throughput((n) => add(n, 1)),
    ...add && await latency((n) => add(n, 1)),
    bytes: send && await throughput(() => send(payload)) * PAYLOAD_BYTES / 2 ** 20,
    handles: handle && await throughput(handle),
  };
  console.log(`figures ${JSON.stringify(figures)}`);
}

export async function throughput(call, lanes = LANES) {
  await callsPerSecond(call, { ms: WARM_MS, lanes });
  return await callsPerSecond(call, { ms: TIMED_MS, lanes });
}

/** Keeps `lanes` calls in flight for `ms`. */
export async function callsPerSecond(call, { ms, lanes = LANES }) {
  const began = performance.now();
  let done = 0;
  let over = false;
  await Promise.all(Array.from({ length: lanes }, async (_, lane) => {
    while (!over) {
      await call(done & 0xffff, lane);
      // Reading the clock would be a good part of a quick call.
      if (++done % lanes === 0) over = performance.now() - began > ms;
    }
  }));
  return done / (performance.now() - began) * 1000;
}

/** The mean and the 99th percentile of calls made one at a time, in microseconds. */
async function latency(call) {
  const run = async (ms) => {
    const times = [];
    for (let last = performance.now(), end = last + ms; last < end;) {
      await call(times.length & 0xffff);
      const now = performance.now();
      times.push((now - last) * 1000);
      last = now;
    }
    return times;
  };
  await run(WARM_MS);
  const times = await run(TIMED_MS);
  return {
    latency: times.reduce((sum, time) => sum + time) / times.length,
    p99: times.sort((a, b) => a - b)[Math.floor(times.length * 0.99)],
  };
}
