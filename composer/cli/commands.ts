import type { Command } from "./command.ts";

interface Entry {
  /** A command with none is not for people, and is not listed. */
  summary?: string;
  load(): Promise<{ default: Command }>;
}

/** Each command is loaded when it is asked for, so that none pays for another's libraries. */
export const COMMANDS = new Map<string, Entry>(Object.entries({
  up: { summary: "Check, bundle and boot a system", load: () => import("./up.ts") },
  run: { summary: "Run one program in a sandbox", load: () => import("./run.ts") },
  check: { summary: "Check descriptions without booting", load: () => import("./check.ts") },
  build: { summary: "Write a folder that runs elsewhere", load: () => import("./build.ts") },
  ps: { summary: "List the PDs of a running system", load: () => import("./ps.ts") },
  ls: { summary: "List the running systems", load: () => import("./ls.ts") },
  logs: { summary: "Print a system's log", load: () => import("./logs.ts") },
  reload: { summary: "Apply changes to a running system", load: () => import("./reload.ts") },
  restart: { summary: "Replace one PD in good order", load: () => import("./restart.ts") },
  kill: { summary: "Crash one PD of a running system", load: () => import("./kill.ts") },
  down: { summary: "Stop a running system", load: () => import("./down.ts") },
  call: { summary: "Call a running server as the operator", load: () => import("./call.ts") },
  model: { summary: "Print the live model state", load: () => import("./model.ts") },
  metrics: { summary: "Measure how far two PDs are apart", load: () => import("./metrics.ts") },
  graph: { summary: "Draw the declared system", load: () => import("./graph.ts") },
  impact: { summary: "Show what a crash can take down", load: () => import("./impact.ts") },
  audit: { summary: "Show each PD's authority", load: () => import("./audit.ts") },
  cluster: {
    summary: "Write the NATS files for several nodes",
    load: () => import("./cluster.ts"),
  },
  doctor: { summary: "Show what the kernel enforces here", load: () => import("./doctor.ts") },
  host: { load: () => import("./host.ts") },
  new: { summary: "Scaffold a system or a server", load: () => import("./new.ts") },
}));
