/** Stands in for a weather service that wants a key. Its forecasts are made up. */
const listener = { hostname: "127.0.0.1", port: Number(Deno.args[0]), onListen() {} };

Deno.serve(listener, ({ url, headers }) => {
  if (headers.get("authorization") !== `Bearer ${Deno.env.get("KEY")}`) {
    return new Response("the key is wrong", { status: 401 });
  }
  const city = new URL(url).searchParams.get("city") ?? "";
  return Response.json({ city, celsius: 10 + city.length });
});
