/** What the kernel can enforce for a PD, and how a system copes with a machine that lacks some. */
import { Failure } from "../base/errors.ts";
import { isOutsideWall, type Plan, runsNativeCode } from "../plan/plan.ts";

const LANDLOCK = "with landlock among its security modules (the lsm= boot option)";

export const PROTECTIONS = {
  files: { holds: "file access", needs: `Linux 5.19 or later, ${LANDLOCK}` },
  truncation: { holds: "truncation of files", needs: `Linux 6.2 or later, ${LANDLOCK}` },
  ports: { holds: "TCP ports", needs: `Linux 6.7 or later, ${LANDLOCK}` },
  signals: { holds: "signals to other processes", needs: `Linux 6.12 or later, ${LANDLOCK}` },
  syscalls: { holds: "system calls", needs: "Linux with seccomp filters" },
  children: {
    holds: "child processes",
    needs:
      "Linux 5.9 or later, and no container or WSL layer that has a seccomp listener of its own",
  },
} as const;

export type Protection = keyof typeof PROTECTIONS;

/** Throws if the plan may not boot without these protections. Otherwise gives a line for the log. */
export function admit(
  plan: Pick<Plan, "pds" | "sandbox">,
  lacks: Protection[],
): string | undefined {
  if (lacks.length === 0) return undefined;
  const missing = `the kernel does not hold ${
    lacks.map((name) => PROTECTIONS[name].holds).join(", ")
  } here`;
  const advice = "The doctor command says how to get what is missing";
  if (plan.sandbox === "kernel") {
    throw new Failure(`the description says sandbox: kernel, but ${missing}. ${advice}`);
  }
  const native = plan.pds.find(({ permissions }) =>
    runsNativeCode(permissions) && !isOutsideWall(permissions)
  );
  if (native) {
    const kind = native.permissions.exec ? "exec" : "native";
    throw new Failure(
      `the PD "${native.name}" has ${kind}, which only the kernel can contain, but ${missing}. ` +
        advice,
    );
  }
  return `${missing}, so Deno's own checks alone do. ${advice}`;
}
