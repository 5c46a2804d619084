// Plain request and reply between two Deno processes, with NATS's own client.
import { connect } from "@nats-io/transport-node";
import { report } from "../workloads.mjs";

const nats = await connect({ servers: Deno.env.get("NATS") });
if (Deno.args[0] === "server") {
  const answer = (subject, reply) =>
    nats.subscribe(subject, {
      callback: (_, message) => message.respond(JSON.stringify(reply(message))),
    });
  answer("add", (message) => message.json().reduce((a, b) => a + b));
  answer("send", ({ data }) => data.length);
  await nats.flush();
  console.log("ready");
  // Its input closes when the client has gone.
  await Deno.stdin.read(new Uint8Array(1));
} else {
  const args = ["run", "-Aq", import.meta.filename, "server"];
  await new Deno.Command(Deno.execPath(), { args, stdin: "piped", stdout: "piped" }).spawn().stdout
    .getReader().read();
  const ask = async (subject, body) =>
    (await nats.request(subject, body, { timeout: 10_000 })).json();
  await report({
    add: (a, b) => ask("add", JSON.stringify([a, b])),
    send: (bytes) => ask("send", bytes),
  });
}
Deno.exit();
