/** V8's heap limit ignores buffers and Workers, so the composer watches what each process holds. */

const TICK_MS = 50;
/** A process whose memory is steady is looked at less often, which keeps an idle system idle. */
const STEADY_TICKS = 10;
const STEADY_BYTES = 1024 * 1024;

interface Watched {
  pid: number;
  sample(bytes: number): void;
  last: number;
  skip: number;
}

const watched = new Set<Watched>();
let timer: ReturnType<typeof setInterval> | undefined;

/** Reports a process's memory from time to time, until the returned function is called. */
export function watchMemory(pid: number, sample: (bytes: number) => void): () => void {
  const entry = { pid, sample, last: 0, skip: 0 };
  watched.add(entry);
  timer ??= setInterval(tick, TICK_MS);
  return () => {
    watched.delete(entry);
    if (watched.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}

function tick(): void {
  for (const entry of watched) {
    if (entry.skip-- > 0) continue;
    const bytes = ownMemory(entry.pid);
    entry.skip = bytes - entry.last < STEADY_BYTES ? STEADY_TICKS - 1 : 0;
    entry.last = bytes;
    entry.sample(bytes);
  }
}

/** Resident or swapped out, less the pages of Deno's own binary, which every PD shares. */
function ownMemory(pid: number): number {
  try {
    const status = Deno.readTextFileSync(`/proc/${pid}/status`);
    const sizes = status.matchAll(/^(?:RssAnon|RssShmem|VmSwap):\s+(\d+) kB$/gm);
    return sizes.reduce((sum, [, kibibytes]) => sum + Number(kibibytes) * 1024, 0);
  } catch {
    return 0;
  }
}
