// What the kernel says of a process.
export function openDescriptors(pid) {
  return [...Deno.readDirSync(`/proc/${pid}/fd`)].length;
}

export function residentBytes(pid) {
  return /^VmRSS:\s*(\d+) kB/m.exec(Deno.readTextFileSync(`/proc/${pid}/status`))[1] * 1024;
}

/** The processor time of this process, and of the children that it has waited for. */
export function cpuSeconds() {
  const fields = Deno.readTextFileSync(`/proc/${Deno.pid}/stat`).split(") ").at(-1).split(" ");
  return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) / 100;
}

export function childrenOf(parent) {
  return [...Deno.readDirSync("/proc")].map(({ name }) => Number(name)).filter((pid) => {
    try {
      return Deno.readTextFileSync(`/proc/${pid}/status`).includes(`\nPPid:\t${parent}\n`);
    } catch {
      return false;
    }
  });
}

/** Whether the last of its threads has ended, so that its parent can collect its status. */
export function hasEnded(pid) {
  try {
    return /^State:\s+Z.*^Threads:\s+1$/ms.test(Deno.readTextFileSync(`/proc/${pid}/status`));
  } catch {
    return true;
  }
}

/** A process that has gone has none. */
export function nameOf(pid) {
  try {
    return Deno.readTextFileSync(`/proc/${pid}/comm`).trim();
  } catch {
    return undefined;
  }
}
