/** What a command is. */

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
