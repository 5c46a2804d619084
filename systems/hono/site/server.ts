// Serves any application that has a `fetch` handler behind a raw route.
import { defineProtocol, defineServer } from "bulkhead";
import { HttpRequest, HttpResponse } from "bulkhead/http";
import { app } from "./app.js";

const site = defineProtocol({
  name: "site",
  version: "1.0",
  methods: { handle: { input: HttpRequest, output: HttpResponse } },
});

async function handle({ method, url, headers, body }: HttpRequest): Promise<HttpResponse> {
  const hasBody = body.length > 0 && method !== "GET" && method !== "HEAD";
  const response = await app.fetch(
    new Request(url, { method, headers, body: hasBody ? body : null }),
  );
  return { status: response.status, headers: [...response.headers], body: await response.bytes() };
}

export default defineServer({ provides: { site }, init: () => ({ site: () => ({ handle }) }) });
