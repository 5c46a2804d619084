/**
 * What Linux's /proc says of a process. A process chooses its own name, in which the kernel escapes
 * only a line feed. So a field is found after one, and never by `^`, which other characters satisfy.
 */

/** The kernel counts processor time in hundredths of a second. */
const TICK_MS = 10;

export interface ProcessTimes {
  parent: number;
  zombie: boolean;
  threads: number;
  /** With its id, this tells the process from any other. */
  started: string;
  ownMs: number;
  /** Of the children that it has waited for. */
  childrenMs: number;
}

/** Empty if the process has gone. */
export function procFile(pid: number | "sys", name: string): string {
  try {
    return Deno.readTextFileSync(`/proc/${pid}/${name}`);
  } catch {
    return "";
  }
}

export function timesOf(pid: number): ProcessTimes | undefined {
  const stat = procFile(pid, "stat");
  if (stat === "") return undefined;
  // The process chooses its own name, which may hold brackets and spaces.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const ms = (at: number) => (Number(fields[at]) + Number(fields[at + 1])) * TICK_MS;
  const threads = Number(fields[17]);
  return {
    parent: Number(fields[1]),
    zombie: fields[0] === "Z" && threads <= 1,
    threads,
    started: fields[19],
    ownMs: ms(11),
    childrenMs: ms(13),
  };
}

/** The process that a thread belongs to, or 0 if it has gone. */
export function processOf(thread: number): number {
  return Number(/\nTgid:\s*(\d+)/.exec(procFile(thread, "status"))?.[1] ?? 0);
}

/** Resident or swapped out, with page tables, less the pages of files, such as Deno's binary. */
export function memoryOf(pid: number): number {
  return sizes(pid, "status", /\n(?:RssAnon|RssShmem|VmSwap|VmPTE):\s+(\d+) kB/g);
}

/** The same, with each page divided among the processes that share it. It is slower to find. */
export function memoryShareOf(pid: number): number {
  const pages = sizes(pid, "smaps_rollup", /\n(?:Pss_Anon|Pss_Shmem|SwapPss):\s+(\d+) kB/g);
  return pages > 0 ? pages + sizes(pid, "status", /\nVmPTE:\s+(\d+) kB/g) : memoryOf(pid);
}

function sizes(pid: number, file: string, pattern: RegExp): number {
  const sum = (name: string) =>
    procFile(pid, name).matchAll(pattern).reduce((sum, [, kib]) => sum + Number(kib) * 1024, 0);
  const bytes = sum(file);
  if (bytes > 0) return bytes;
  // A process whose first thread has ended shows its memory only under the others.
  try {
    for (const { name } of Deno.readDirSync(`/proc/${pid}/task`)) {
      const bytes = sum(`task/${name}/${file}`);
      if (bytes > 0) return bytes;
    }
  } catch { /* It has gone. */ }
  return 0;
}

export function usageOf(pid: number): { memory: number; cpuMs: number; threads: number } {
  const { ownMs = 0, threads = 0 } = timesOf(pid) ?? {};
  return { memory: memoryOf(pid), cpuMs: ownMs, threads };
}
