/** Runs the link PD, and starts it again if it crashes or freezes. */
import {
  type LinkMessage,
  linkMessageSchema,
  type LinkOrder,
  type LinkSetup,
} from "../../../schemas/link.ts";
import { BEATS_PER_TIMEOUT } from "../../../schemas/subjects.ts";
import { NO_LINKS } from "../../plan/plan.ts";
import { launch, type PdProcess } from "../../sandbox/launch.ts";
import type { ChannelEnd } from "../../sandbox/launcher.ts";

const MEMORY = 1024 * 1024 * 1024;
const RESTART_MS = 500;
/** How long it may take to start, and to stop. */
const STARTUP_MS = 30_000;
const SHUTDOWN_MS = 2000;
const NATS_PORT = 4222;

export type LaunchLink = typeof launch<LinkOrder>;

export interface LinkListener {
  message(message: LinkMessage): void;
  output(line: string): void;
  /** Its sessions have ended with it. */
  crashed(reason: string): void;
  beat(): void;
}

export function brokerAddress(url: string): string {
  const { hostname, port } = new URL(url);
  return `${hostname}:${port || NATS_PORT}`;
}

export class Link {
  process: PdProcess<LinkOrder> | undefined;
  restarts = 0;
  readonly #setup: LinkSetup;
  readonly #listener: LinkListener;
  readonly #launchLink: LaunchLink;
  #entry!: () => string;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopped: PromiseWithResolvers<void> | undefined;

  constructor(setup: LinkSetup, listener: LinkListener, launchLink: LaunchLink = launch) {
    this.#launchLink = launchLink;
    this.#setup = setup;
    this.#listener = listener;
  }

  /** `entry` gives the path of its bundle. */
  start(entry: () => string): void {
    this.#entry = entry;
    try {
      this.#launch();
    } catch (error) {
      this.#ended((error as Error).message);
    }
  }

  /** Takes ownership of `socket`. */
  send(order: LinkOrder, socket?: ChannelEnd): void {
    if (this.process) this.process.send(order, socket);
    else socket?.close();
  }

  async stop(): Promise<void> {
    clearTimeout(this.#timer);
    this.#stopped ??= Promise.withResolvers();
    if (!this.process) return;
    this.send({ type: "stop" });
    this.#timer = setTimeout(() => this.process?.signal("SIGKILL"), SHUTDOWN_MS);
    await this.#stopped.promise;
  }

  #launch(): void {
    const { servers, timeoutMs } = this.#setup;
    const beatMs = timeoutMs / BEATS_PER_TIMEOUT;
    let silentMs = -STARTUP_MS;
    let cause: string | undefined;
    const kill = (why: string): void => {
      cause ??= why;
      process.signal("SIGKILL");
    };
    const sandbox = {
      ...{ folder: "/", links: NO_LINKS, bundles: [], args: [], limits: { memory: MEMORY } },
      permissions: { net: servers.map(brokerAddress) },
    };
    const process = this.process = this.#launchLink(this.#entry(), sandbox, {
      message: (raw) => {
        silentMs = 0;
        const { data } = linkMessageSchema.safeParse(raw);
        if (data) this.#listener.message(data);
        else kill("it sent a malformed control message");
      },
      violation: kill,
      awaitsAnswer: () => true,
      output: (_, line) => this.#listener.output(line),
      limited: (message) => this.#listener.output(message),
      exit: ({ code, signal, limit }) => {
        clearInterval(pings);
        this.#ended(
          cause ??
            (limit
              ? `it passed its limit of ${limit}`
              : `it ended with ${signal ?? `code ${code}`}`),
        );
      },
    });
    const pings = setInterval(() => {
      if ((silentMs += beatMs) > timeoutMs + beatMs) kill("it was unresponsive");
      process.send({ type: "ping" });
      this.#listener.beat();
    }, beatMs);
    process.send({ type: "start", setup: this.#setup });
  }

  #ended(reason: string): void {
    this.process = undefined;
    clearTimeout(this.#timer);
    if (this.#stopped) return this.#stopped.resolve();
    this.#listener.crashed(reason);
    this.#timer = setTimeout(() => {
      this.restarts++;
      this.start(this.#entry);
    }, RESTART_MS);
  }
}
