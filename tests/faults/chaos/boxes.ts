import { defineServer } from "bulkhead";
import { Ledger } from "./ledger.ts";
import { Box, boxes } from "./protocol.ts";

export default defineServer({
  provides: { boxes },
  init() {
    const ledger = new Ledger();
    return {
      boxes(session) {
        const make = () => {
          const { id, onFree, used } = ledger.enter();
          const echo = (nonce, { client }) => {
            used();
            return { nonce, caller: client.pd, box: id };
          };
          const echoes = (nonce, call) => Array(40).fill(echo(nonce, call));
          return { id, box: session.give(Box, { echo, echoes }, { onFree }) };
        };
        return {
          make,
          makeLater: () => new Promise((wake) => setTimeout(wake, 2)).then(make),
          offend: (_, call) => call.panic("it offended"),
          vitals: ledger.vitals,
        };
      },
    };
  },
});
