import { printable } from "../base/printable.ts";

const QUIET_MS = 300;
const FRAME_MS = 100;
const FRAMES = "|/-\\";
const CLEAR_LINE = "\r\x1b[K";

export interface ProgressLine extends Disposable {
  /** Says what is being waited for now. */
  show(step: string): void;
  /** Makes way for other output. The line returns with its next frame. */
  clear(): void;
}

/** One line on standard error, if that is a terminal, once the work has proved slow. */
export function startProgress(
  step: string,
  write: (text: string) => void = writeNow,
): ProgressLine {
  const started = performance.now();
  let frame = 0;
  let drawn = false;

  function draw(): void {
    if (performance.now() - started < QUIET_MS) return;
    const line = `${FRAMES[frame++ % FRAMES.length]} ${printable(step)}`;
    // A line that wraps could not be cleared.
    write(CLEAR_LINE + line.slice(0, columns() - 1));
    drawn = true;
  }

  function clear(): void {
    if (drawn) write(CLEAR_LINE);
    drawn = false;
  }

  const wanted = Deno.stderr.isTerminal() && Deno.env.get("TERM") !== "dumb";
  const timer = wanted ? setInterval(draw, FRAME_MS) : undefined;
  return {
    show(next) {
      step = next;
    },
    clear,
    [Symbol.dispose]() {
      clearInterval(timer);
      clear();
    },
  };
}

function writeNow(text: string): void {
  Deno.stderr.writeSync(new TextEncoder().encode(text));
}

function columns(): number {
  try {
    return Deno.consoleSize().columns || 80;
  } catch {
    return 80;
  }
}
