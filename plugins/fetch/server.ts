/** `std:fetch`: holds the network grant and the secrets, and makes the requests that rules allow. */
import { defineServer } from "bulkhead";
import { admit } from "./admit.ts";
import { config, ungrantedHosts } from "./config.ts";
import { Exchanges } from "./exchange.ts";
import { fetch, Upload } from "./protocol.ts";
import { UploadedBody } from "./upload.ts";

export default defineServer({
  provides: { fetch },
  config,
  checkConfig: ungrantedHosts,

  init({ config, server }) {
    const exchanges = new Exchanges(config);
    return {
      fetch: (session) => ({
        request({ body, ...request }, call) {
          const traceparent = server.tracing?.traceparent();
          if (traceparent) {
            const others = request.headers.filter(([name]) => name.toLowerCase() !== "traceparent");
            request.headers = [...others, ["traceparent", traceparent]];
          }
          const admitted = admit(request, config.rules);
          const sent = !body || body instanceof Uint8Array
            ? body
            : server.unwrap(body) as UploadedBody;
          return exchanges.run(admitted, sent, call);
        },
        upload() {
          const body = new UploadedBody(config.maxBody);
          return session.give(Upload, body, { onFree: () => body.abort() });
        },
      }),
    };
  },
});
