/** What a process uses, from /proc where there is one and otherwise from `ps`. */
import { usageOf as fromProc } from "../proc.ts";

interface Use {
  memory: number;
  cpuMs: number;
}

/** Running `ps` takes milliseconds, so one run serves every PD for this long. */
const FRESH_MS = 250;

let listed = new Map<number, Use>();
let listedAt = -Infinity;

export function usageOf(pid: number): Use {
  if (Deno.build.os === "linux") return fromProc(pid);
  if (performance.now() - listedAt > FRESH_MS) {
    listed = listProcesses();
    listedAt = performance.now();
  }
  return listed.get(pid) ?? { memory: 0, cpuMs: 0 };
}

export function listProcesses(): Map<number, Use> {
  const args = ["-A", "-o", "pid=", "-o", "rss=", "-o", "time="];
  const text = new TextDecoder().decode(new Deno.Command("/bin/ps", { args }).outputSync().stdout);
  const rows = text.matchAll(/^ *(\d+) +(\d+) +(?:(\d+)-)?([\d:.]+)$/gm);
  return new Map(rows.map(([, pid, kib, days = "0", time]) => {
    const seconds = time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
    const cpuMs = (Number(days) * 86_400 + seconds) * 1000;
    return [Number(pid), { memory: Number(kib) * 1024, cpuMs }];
  }));
}
