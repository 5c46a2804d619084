const OLDEST_DENO = { major: 2, minor: 9 };

/** Why Bulkhead cannot run here, if it cannot. */
export function platformProblem({ os, deno }: { os: string; deno: string }): string | undefined {
  const [major, minor] = deno.split(".").map(Number);
  if ((major - OLDEST_DENO.major || minor - OLDEST_DENO.minor) < 0) {
    return `Bulkhead needs Deno ${OLDEST_DENO.major}.${OLDEST_DENO.minor} or later, and this is ` +
      `${deno}. Run "deno upgrade".`;
  }
  if (os === "windows") {
    return "Bulkhead does not run on Windows itself. Install WSL 2, and run Bulkhead there.";
  }
}
