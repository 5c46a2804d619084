// Its package would find the binary by an install script, so it is looked up as Node would.
import { createRequire } from "node:module";
import "workerd";

const platform = `@cloudflare/workerd-linux-${Deno.build.arch === "x86_64" ? "64" : "arm64"}`;
const binary = createRequire(import.meta.resolve("workerd")).resolve(`${platform}/bin/workerd`);
const args = ["test", `${import.meta.dirname}/workerd.capnp`, "client"];
Deno.exit((await new Deno.Command(binary, { args }).spawn().status).code);
