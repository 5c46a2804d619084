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

async function download() {
  let bytes = 0;
  for await (const { length } of (await fetch(`${api}/large`)).body) bytes += length;
  return bytes;
}

async function upload() {
  let left = 2 ** 30 / 65_536;
  const pull = (body) => left-- > 0 ? body.enqueue(new Uint8Array(65_536)) : body.close();
  const body = new ReadableStream({ pull });
  return await (await fetch(`${api}/large`, { method: "PUT", body })).json();
}

async function mebibytesPerSecond(transfer) {
  const startedAt = performance.now();
  const bytes = await transfer();
  if (bytes !== 2 ** 30) throw new Error(`only ${bytes} bytes arrived`);
  return 1024 * 1000 / (performance.now() - startedAt);
}

await perSecond(32, 1500);
const figures = {
  many: await perSecond(32, 1500),
  one: await perSecond(1, 1000),
  down: await mebibytesPerSecond(download),
  up: await mebibytesPerSecond(upload),
};
console.log(`figures ${JSON.stringify(figures)}`);
