// A JSON back end or, given the back end's URL, a plain proxy in front of it. It prints its own URL.
const [backEnd] = Deno.args;
const CHUNK = new Uint8Array(65_536);

async function answer(request) {
  if (request.method === "PUT") {
    let bytes = 0;
    for await (const { length } of request.body) bytes += length;
    return Response.json(bytes);
  }
  if (request.method === "POST") {
    const { a, b } = await request.json();
    return Response.json({ sum: a + b });
  }
  if (!request.url.endsWith("/large")) return Response.json({ sum: 3 });
  let left = 2 ** 30 / CHUNK.length;
  const pull = (body) => left-- > 0 ? body.enqueue(CHUNK) : body.close();
  return new Response(new ReadableStream({ pull }));
}

async function forward(request) {
  const { method, headers } = request;
  const body = method === "POST" ? await request.bytes() : undefined;
  const response = await fetch(backEnd + new URL(request.url).pathname, { method, headers, body });
  return new Response(await response.bytes(), response);
}

Deno.serve({
  hostname: "127.0.0.1",
  port: 0,
  onListen: ({ port }) => console.log("listening on http://127.0.0.1:" + port),
}, backEnd ? forward : answer);
