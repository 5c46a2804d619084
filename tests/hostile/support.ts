// What the hostile plugins have in common. They attack only the systems that these tests boot.
import { join } from "node:path";
import { ROOT } from "../support/cli.ts";

/** Lets a plugin import the runtime's wire format, to write frames of its own. */
export const sources = ["plugins", "runtime", "schemas"].map((name) => join(ROOT, name));

const wire = (name) => JSON.stringify(join(ROOT, "runtime/wire", name));

/** For protocol.ts, whose exports every file of a test system has in scope. */
export const toolkit = `
  import { Channel } from ${wire("channel.ts")};
  import { Kind as Kinds } from ${wire("format.ts")};
  export const REFERENCE = Symbol.for("bulkhead.reference");
  export const Kind = Kinds;
  /** The runtime of this PD. */
  export const runtimeOf = (rde) => rde[REFERENCE].domain;
  export const header = (length, kind) => {
    const bytes = new Uint8Array(21);
    new DataView(bytes.buffer).setUint32(0, length, true);
    return bytes.fill(kind, 4, 5);
  };
  /** Any descriptor of this process as something to write to, which Deno allows with no permission. */
  export const descriptor = (fd) => {
    const pipe = new (process.binding("pipe_wrap").Pipe)(0);
    const { WriteWrap } = process.binding("stream_wrap");
    return pipe.open(fd) !== 0 ? undefined : (text) => new Promise((oncomplete) => {
      const request = Object.assign(new WriteWrap(), { oncomplete });
      const status = pipe.writeUtf8String(request, text);
      if (status !== 0 || !request.async) setTimeout(oncomplete, 0, status);
    });
  };
  /** A channel to the server of an RDE that goes round the runtime. */
  export const rawChannel = async (rde) => {
    const { composer } = runtimeOf(rde);
    const { value: route } = await composer.request("connect", { rde: rde.name });
    const { socket } = await composer.request("reach", { server: route.server });
    const [answers, bye] = [new Map(), Promise.withResolvers()];
    const channel = new Channel(socket, {
      frame(kind, id, _, body) {
        const value = body.value();
        const answer = kind >= Kind.Error ? { code: value[0], message: value[1], reason: value[3] }
          : { value, rows: body.slots && body.value() };
        (kind === Kind.Bye ? bye.resolve : answers.get(id))?.(answer);
      },
      violation: assert.fail,
      end: bye.resolve,
    });
    let calls = 0;
    const ask = (kind, target, ...values) => new Promise((resolve) => {
      answers.set(++calls, resolve);
      channel.encoder.begin(kind, calls, target);
      for (const value of values) channel.encoder.value(value);
      channel.commit();
    });
    return {
      route, socket, channel, ask, bye: bye.promise,
      open: (session, service, grant = route.grant) => ask(Kind.Open, session, [service, "1.0", grant]),
      call: (target, ...values) => ask(Kind.Call, target, ...values.length > 1 ? values : [...values, undefined]),
    };
  };`;

/** An honest server, and an honest client that holds one of its secrets and keeps calling it. */
export const victims = {
  "protocol.ts": `${toolkit}
    export const Secret = defineResource("SECRET", { read: { output: z.string() } });
    export const vault = defineProtocol({ name: "vault", version: "1.0", resources: [Secret], methods: {
      make: { input: z.string(), output: Secret },
      peek: { input: Secret, output: z.string() },
      revoke: { input: Secret },
      whoami: { output: z.unknown() },
      admin: { requires: ["Admin"] },
      big: { output: z.instanceof(Uint8Array) },
      burn: {},
      neighbourCalls: { output: z.int() },
    } });`,
  "vault.ts": `export default defineServer({ provides: { vault }, init({ server }) {
    let neighbourCalls = 0;
    return { vault: (session) => ({
      make: (text) => session.give(Secret, { read: () => text }),
      peek: (secret) => server.unwrap(secret).read(),
      revoke: (secret, call) => server.revoke(secret, call.client.pd),
      whoami(_, { client }) { if (client.pd === "neighbour") neighbourCalls++; return { ...client }; },
      admin() { console.log("BREACH"); },
      big: () => new Uint8Array(2 ** 20),
      burn() { for (const end = performance.now() + 1; performance.now() < end;); },
      neighbourCalls: () => neighbourCalls,
    }) };
  } });`,
  "neighbour.ts": `export default defineMain({ uses: { vault }, async run({ rdes, signal }) {
    const session = await rdes.vault.connect();
    const secret = await session.make("the neighbour's");
    console.log("calling");
    while (!signal.aborted) {
      assert.equal(await secret.read(), "the neighbour's");
      await session.whoami();
      await new Promise((wake) => setTimeout(wake, 10));
    }
  } });`,
};

export const victimPds = {
  vault: {},
  neighbour: { main: "./neighbour.ts", capabilities: ["Admin"], rdes: { vault: "vault" } },
};
