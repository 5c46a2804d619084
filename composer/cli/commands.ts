import type { Command } from "./command.ts";

type Load = () => Promise<{ default: Command }>;

interface Entry {
  summary: string;
  /** The words after `bulkhead`. */
  example: string;
  load: Load;
}

/** Each command is loaded when it is asked for, so that none pays for another's libraries. */
export const GROUPS: Record<string, Record<string, Entry>> = {
  "Run": {
    run: {
      summary: "Run one program in a sandbox",
      example: "run --read ./docs ./tool.ts",
      load: () => import("./run.ts"),
    },
    up: {
      summary: "Check, bundle and boot a system",
      example: "up system.yaml -d",
      load: () => import("./up.ts"),
    },
    new: {
      summary: "Scaffold a system or a server",
      example: "new system shop",
      load: () => import("./new.ts"),
    },
    doctor: {
      summary: "Show what the kernel enforces here",
      example: "doctor",
      load: () => import("./doctor.ts"),
    },
  },
  "Review, with nothing running": {
    check: {
      summary: "Check descriptions without booting",
      example: "check --strict systems",
      load: () => import("./check.ts"),
    },
    audit: {
      summary: "Show each PD's authority",
      example: "audit --against main",
      load: () => import("./audit.ts"),
    },
    impact: {
      summary: "Show what a crash can take down",
      example: "impact system.yaml store",
      load: () => import("./impact.ts"),
    },
    graph: {
      summary: "Draw the declared system",
      example: "graph system.yaml",
      load: () => import("./graph.ts"),
    },
  },
  "Operate a running system": {
    ls: { summary: "List the running systems", example: "ls", load: () => import("./ls.ts") },
    ps: { summary: "List its PDs", example: "ps", load: () => import("./ps.ts") },
    logs: { summary: "Print its log", example: "logs store -f", load: () => import("./logs.ts") },
    reload: {
      summary: "Apply changes to it",
      example: "reload",
      load: () => import("./reload.ts"),
    },
    restart: {
      summary: "Replace one PD in good order",
      example: "restart store",
      load: () => import("./restart.ts"),
    },
    kill: { summary: "Crash one PD", example: "kill store", load: () => import("./kill.ts") },
    down: { summary: "Stop it", example: "down", load: () => import("./down.ts") },
    call: {
      summary: "Call a server as the operator",
      example: "call system.yaml greeter greet '\"you\"'",
      load: () => import("./call.ts"),
    },
    model: {
      summary: "Print its live model state",
      example: "model --format csv",
      load: () => import("./model.ts"),
    },
    metrics: {
      summary: "Measure how far two PDs are apart",
      example: "metrics system.yaml app store",
      load: () => import("./metrics.ts"),
    },
  },
  "Deploy": {
    build: {
      summary: "Write a folder that runs elsewhere",
      example: "build -o out",
      load: () => import("./build.ts"),
    },
    cluster: {
      summary: "Write the NATS files for several nodes",
      example: "cluster -o keys",
      load: () => import("./cluster.ts"),
    },
  },
};

export const COMMANDS = new Map<string, { load: Load }>([
  ...Object.values(GROUPS).flatMap((group) => Object.entries(group)),
  // `bulkhead/host` starts this one, so the help leaves it out.
  ["host", { load: () => import("./host.ts") }],
]);
