// What `doctor` runs behind the wall, with all of Deno's permissions so that only the kernel can
// refuse. Its targets are the doctor's own. It prints the protections that an attempt got past.
const [libc, file, port, pid, children] = Deno.args;

const attempts = {
  files: () => Deno.readFile(file),
  truncation() {
    const symbols = { truncate: { parameters: ["buffer", "i64"], result: "i32" } };
    const name = new TextEncoder().encode(`${file}\0`);
    if (Deno.dlopen(libc, symbols).symbols.truncate(name, 0n) !== 0) throw new Error("refused");
  },
  ports: async () => (await Deno.connect({ hostname: "127.0.0.1", port: Number(port) })).close(),
  signals: () => Deno.kill(Number(pid), "SIGURG"),
  syscalls: () => Deno.listen({ transport: "unix", path: `\0bulkhead-doctor-${pid}` }).close(),
  children() {
    // They end with this process's group.
    for (let made = 0; made < Number(children); made++) {
      new Deno.Command("sleep", { args: ["10"], stdout: "null", stderr: "null" }).spawn();
    }
  },
};

const passed = [];
for (const [name, attempt] of Object.entries(attempts)) {
  await Promise.try(attempt).then(() => passed.push(name), () => {});
}
console.log(JSON.stringify(passed));
Deno.exit();
