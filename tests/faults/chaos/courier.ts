import { CallError, defineServer } from "bulkhead";
import { Ledger } from "./ledger.ts";
import { boxes, courier, Wrapper } from "./protocol.ts";

/** What the death of another PD may cause. Any other error reaches the log, and is a finding. */
const LOSSES = ["SERVER_TERMINATED", "BAD_HANDLE", "NOT_FOUND"];

export default defineServer({
  provides: { courier },
  uses: { boxes },
  init({ server, rdes }) {
    const ledger = new Ledger();
    server.onSpaceDeleted(() => server.createSpace(Wrapper));
    return {
      courier(session) {
        let kept;
        const drop = (labelled) => labelled?.box[Symbol.dispose]();
        // A handle must outlast the handler that returns it, so it goes a moment later.
        const reply = (labelled) => (setTimeout(() => drop(labelled)), labelled);
        session.onClose(() => drop(kept));
        session.onError((error) => LOSSES.includes(error.code) ? new CallError("LOST") : error);
        return {
          touch: ({ box, nonce }) => box.echo(nonce),
          swap(labelled, call) {
            const earlier = kept;
            call.keep(labelled.box);
            kept = labelled;
            return reply(earlier);
          },
          async fetch() {
            using owner = await rdes.boxes.connect();
            return reply(await owner.make());
          },
          wrap(box) {
            const { onFree, used } = ledger.enter();
            const echo = (nonce) => (used(), box.echo(nonce));
            return session.give(Wrapper, { echo }, { maps: [box], onFree });
          },
          write: ({ store, key }) => store.set({ key, value: key }),
          vitals: ledger.vitals,
        };
      },
    };
  },
});
