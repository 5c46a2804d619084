/** A GET to the server at `url` with any path and any Host, both of which `fetch` would rewrite. */
export async function rawGet(url, path, headers = {}) {
  const connection = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
  const lines = Object.entries({ host: url.host, connection: "close", ...headers })
    .map(([name, value]) => `${name}: ${value}\r\n`);
  await connection.write(new TextEncoder().encode(`GET ${path} HTTP/1.1\r\n${lines.join("")}\r\n`));
  const text = await new Response(connection.readable).text();
  return { status: Number(text.split(" ")[1]), text };
}
