// An ordinary Hono application, which knows nothing of Bulkhead.
import { Hono } from "hono";
import { getCookie, setCookie } from "hono/cookie";

export const app = new Hono()
  .get("/", (c) => {
    const visits = Number(getCookie(c, "visits") ?? 0) + 1;
    setCookie(c, "visits", String(visits));
    return c.html(`<h1>Visit ${visits}</h1>`);
  })
  .get("/hello/:name", (c) => c.json({ hello: c.req.param("name") }))
  .post("/shout", async (c) => c.text((await c.req.text()).toUpperCase()));
