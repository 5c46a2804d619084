/** Runs `listen` in a second process of the same script, and returns the address that it gives. */
export async function serveFromChild(listen) {
  if (Deno.args[0] === "server") {
    console.log(listen());
    // Its input closes when the client has gone.
    await Deno.stdin.read(new Uint8Array(1));
    Deno.exit();
  }
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--no-config", Deno.mainModule, "server"],
    env: { NO_COLOR: "1" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const { value } = await child.stdout.getReader().read();
  return new TextDecoder().decode(value).trim();
}
