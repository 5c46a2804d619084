// Runs unchanged in plain Deno and in a PD with `fetch:`.
const [api] = Deno.args;

async function perSecond(inFlight, ms) {
  const startedAt = performance.now();
  let done = 0;
  await Promise.all(Array.from({ length: inFlight }, async () => {
    for (; performance.now() - startedAt < ms; done++) await (await fetch(`${api}/sum`)).json();
  }));
  return done * 1000 / (performance.now() - startedAt);
}

async function mebibytesPerSecond() {
  const startedAt = performance.now();
  let bytes = 0;
  for await (const { length } of (await fetch(`${api}/large`)).body) bytes += length;
  if (bytes !== 2 ** 30) throw new Error(`only ${bytes} bytes came`);
  return 1024 * 1000 / (performance.now() - startedAt);
}

await perSecond(32, 1500);
const figures = {
  many: await perSecond(32, 1500),
  one: await perSecond(1, 1000),
  large: await mebibytesPerSecond(),
};
console.log(`figures ${JSON.stringify(figures)}`);
