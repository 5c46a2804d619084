/** `std:fetch`: holds the network grant and the secrets, and makes the requests that rules allow. */
import { defineServer } from "bulkhead";
import { admit } from "./admit.ts";
import { config, ungrantedHosts } from "./config.ts";
import { exchange } from "./exchange.ts";
import { fetch, Upload } from "./mod.ts";
import { Slots } from "./slots.ts";
import { UploadedBody } from "./upload.ts";

export default defineServer({
  provides: { fetch },
  config,
  checkConfig: ungrantedHosts,

  init({ config, server }) {
    const slots = new Slots(config.maxRequests);
    return {
      fetch: (session) => ({
        request({ body, ...request }, call) {
          const admitted = admit(request, config.rules);
          const sent = !body || body instanceof Uint8Array
            ? body
            : server.unwrap(body) as UploadedBody;
          return exchange(admitted, sent, { config, slots, call });
        },
        upload() {
          const body = new UploadedBody(config.maxBody);
          return session.give(Upload, body, { onFree: () => body.abort() });
        },
      }),
    };
  },
});
