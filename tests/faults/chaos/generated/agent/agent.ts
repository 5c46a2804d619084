// A PD that cooperates with all others: it keeps what it is given, and passes on what it has. It
// prints `call CLIENT METHOD` for what gets through to it, and on SIGUSR2 lets go of everything and
// prints `unfreed N`. Anything else that it prints is a finding.
import { CallError, defineServer } from "bulkhead";
import { Ledger } from "../../ledger.ts";
import { Holdings } from "./holdings.ts";
import { agent, Box } from "./protocol.ts";
import { LOSSES, work } from "./work.ts";

const ledger = new Ledger();
const held = new Holdings();
Deno.addSignalListener("SIGUSR2", () => {
  held.clear();
  console.log("unfreed", ledger.unfreed);
});

const seen = new Set();

function reporting(prefix, handlers) {
  const report = (name, handler) => (input, call) => {
    const line = `call ${call.client.pd} ${prefix}.${name}`;
    if (!seen.has(line)) console.log(line);
    seen.add(line);
    return handler(input, call);
  };
  return Object.fromEntries(
    Object.entries(handlers).map(([name, run]) => [name, report(name, run)]),
  );
}

export default defineServer({
  provides: { agent },
  usesDirectory: true,
  async init(context) {
    const { server, directory } = context;
    server.onSpaceDeleted(() => server.createSpace(Box));
    server.onError(({ code }) => LOSSES.includes(code) ? new CallError("LOST") : undefined);
    held.isOwn = (thing) => {
      try {
        return server.unwrap(thing) !== undefined;
      } catch {
        return false;
      }
    };
    const rdes = await directory.list();
    const delegable = rdes.find(({ delegate }) => delegate)?.name;
    // An init that needs its servers, and makes them its dependents, is what restarts deadlock on.
    for (const { name } of rdes) {
      const session = await directory.get(name, agent).connect().catch(() => {});
      await session?.swap({ rde: server.endpoint(agent) }).then(
        (gifts) => held.accept(gifts),
        () => {},
      );
      if (session) held.accept({ agent: session });
    }

    return {
      agent(session) {
        const make = (maps = []) => {
          const { onFree, used } = ledger.enter();
          const handlers = reporting("BOX", { echo: (nonce) => (used(), nonce) });
          try {
            return session.give(Box, handlers, { onFree, maps });
          } catch (error) {
            onFree();
            throw error;
          }
        };
        return reporting("agent", {
          ping: (nonce) => nonce,
          make: () => make(),
          wrap: (box) => make([box]),
          count: (length) => Array.from({ length }, (_, index) => index),
          *makeMany() {
            for (let index = 0; index < 30; index++) yield make();
          },
          swap({ box, session, rde }, call) {
            const kind = box ? "session" : session ? "rde" : "box";
            using gift = kind === "rde" ? undefined : held.take(kind);
            held.accept({
              box: box && call.keep(box),
              session: session && call.keep(session),
              rde,
            });
            return { [kind]: kind === "rde" && delegable ? directory.get(delegable, agent) : gift };
          },
          offend: (_, call) => call.panic("it asked to be"),
          work: (terms) => work({ ...context, held }, terms),
        });
      },
    };
  },
});
