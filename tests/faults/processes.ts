// What the kernel says of a process.
export function openDescriptors(pid) {
  return [...Deno.readDirSync(`/proc/${pid}/fd`)].length;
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

/** A process that has gone has none. */
export function nameOf(pid) {
  try {
    return Deno.readTextFileSync(`/proc/${pid}/comm`).trim();
  } catch {
    return undefined;
  }
}
