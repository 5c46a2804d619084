/** What a command is. */
import type { Target } from "../supervisor/running_systems.ts";

export const DEFAULT_FILE = "system.yaml";

export interface Flag {
  help: string;
  /** A letter that stands for it. */
  short?: string;
  /** What the flag takes: a placeholder such as `FILE`, or its choices. A switch has neither. */
  value?: string | readonly string[];
  /** It may be given more than once. */
  multiple?: boolean;
}

/** For the commands that act on a running system. */
export const NODE_FLAG: Record<string, Flag> = {
  node: { help: "Which node, if several of the system run on this machine", value: "NAME" },
};

export interface Arguments {
  positionals: string[];
  /** Whether a flag was given. */
  has(flag: string): boolean;
  /** A flag's last value. One with choices defaults to the first. */
  value(flag: string): string | undefined;
  values(flag: string): string[];
}

export interface Command {
  /**
   * The positional arguments: `FILE PD`, `FILE...` for one or more, `[JSON]` if optional. A leading
   * `[FILE]` is filled in with `DEFAULT_FILE` when there are too few words for it.
   */
  usage: string;
  /** A paragraph for `--help`. */
  help: string;
  /** Options end at the first positional argument. */
  restIsOperands?: boolean;
  flags?: Record<string, Flag>;
  /** Returns the exit status. */
  run(args: Arguments): Promise<number>;
}

/** The running system that a command with `NODE_FLAG` means. */
export function targetOf(args: Arguments, system = args.positionals[0]): Target {
  return { system, node: args.value("node") };
}
