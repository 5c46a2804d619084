/**
 * The parent of one PD under the portable launcher. Only Deno's `ipc` channel can pass a socket
 * without FFI, and its reader has no limit. So that reader lives here, in a process whose memory the
 * composer watches. The keeper also ends the PD if the composer goes.
 *
 * Descriptor 1 carries the PD's control messages as lines.
 */
import { type SendHandle, spawn } from "node:child_process";
import process from "node:process";

export interface Orders {
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** The keeper's descriptor that the PD gets as its standard output. */
  stdout: number;
}

export type Report = { pid: number } | { code: number | null; signal: string | null };

const killGroup = (): void => Deno.kill(0, "SIGKILL");
const report = (news: Report): Promise<unknown> => new Promise((sent) => process.send!(news, sent));

process.on("disconnect", killGroup);
for (const signal of ["SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGUSR2"] as const) {
  process.on(signal, () => {});
}

process.once("message", ({ args, env, cwd, stdout }: Orders) => {
  const pd = spawn(Deno.execPath(), args, { env, cwd, stdio: [0, stdout, 2, "ipc"] });
  pd.on("error", (error) => {
    if (pd.pid !== undefined) return;
    console.error(`error: Deno could not be started in ${cwd}: ${error.message}`);
    report({ code: 127, signal: null });
  });
  if (pd.pid !== undefined) report({ pid: pd.pid });
  pd.on("message", (message) => process.stdout.write(`${JSON.stringify(message)}\n`));
  const disconnected = new Promise((done) => pd.once("disconnect", done));
  pd.once("exit", async (code, signal) => {
    // A program that the PD ran may hold the channel open.
    await Promise.race([disconnected, new Promise((done) => setTimeout(done, 100))]);
    process.stdout.write("", () => report({ code, signal }));
  });
  process.on("message", (line: string, handle?: SendHandle & { close(): void }) => {
    const message = JSON.parse(line);
    pd.send(handle ? message.msg : message, handle, () => handle?.close());
  });
});
