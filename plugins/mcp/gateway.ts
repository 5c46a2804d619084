/** The tools of one `std:mcp`, whichever transport asks for them. */
import {
  type CallToolResult,
  type ListToolsResult,
  ProtocolError,
  ProtocolErrorCode,
  Server as McpServer,
} from "@modelcontextprotocol/server";
import type { Directory, RequestSpan, Server, Spawn } from "bulkhead";
import { type Call, callMethod } from "./call_method.ts";
import type { Config } from "./config.ts";
import { failure, type ToolResult } from "./results.ts";
import { codeTool, runCode } from "./run_code.ts";
import { canBeTool, nameOf, RUN_CODE, type Target, targetsOf, toolOf } from "./tools.ts";

interface Surroundings {
  config: Config;
  directory: Directory;
  spawn: Spawn;
  server: Server;
}

export class Gateway {
  readonly #around: Surroundings;
  /** The calls that another request may cancel, by their client's session and their id. */
  readonly #running = new Map<string, AbortController>();

  constructor(around: Surroundings) {
    this.#around = around;
  }

  /** Serves one connection or request. `session` names a client whose requests come separately. */
  open(session?: string | null): McpServer {
    const { name } = this.#around.server;
    const mcp = new McpServer({ name, version: "1.0.0" }, { capabilities: { tools: {} } });
    const keyOf = (id: unknown) => JSON.stringify([session, id]);
    mcp.setRequestHandler("tools/list", () => this.#list());
    mcp.setRequestHandler("tools/call", async ({ params }, { mcpReq: { id, signal }, http }) => {
      const cancel = new AbortController();
      if (session) this.#running.set(keyOf(id), cancel);
      const traceparent = params._meta?.traceparent ?? http?.req?.headers.get("traceparent");
      const { tracing } = this.#around.server;
      const call = (span?: RequestSpan) =>
        this.#call(params.name, {
          args: params.arguments ?? {},
          signal: AbortSignal.any([signal, cancel.signal]),
          timeout: this.#around.config.timeout,
        }, span);
      try {
        return await (tracing
          ? tracing.request(String(traceparent), call)
          : call()) as CallToolResult;
      } finally {
        this.#running.delete(keyOf(id));
      }
    });
    if (session) {
      mcp.setNotificationHandler("notifications/cancelled", ({ params }) => {
        this.#running.get(keyOf(params.requestId))?.abort();
      });
    }
    return mcp;
  }

  async #list(): Promise<ListToolsResult> {
    const { config: { code }, spawn } = this.#around;
    const open = (await this.#targets()).filter(({ method }) => !method.refused);
    const tools = [...open.map(toolOf), ...code === undefined ? [] : [await codeTool(spawn, code)]];
    return JSON.parse(JSON.stringify({ tools }));
  }

  async #call(name: string, call: Required<Call>, span?: RequestSpan): Promise<ToolResult> {
    const { config: { code }, directory, spawn, server } = this.#around;
    const began = performance.now();
    if (span) span.name = "tools/call";
    const isCode = name === RUN_CODE && code !== undefined;
    const target = isCode ? undefined : (await this.#targets()).find((it) => nameOf(it) === name);
    if (!isCode && !target) {
      throw new ProtocolError(ProtocolErrorCode.InvalidParams, `there is no tool named ${name}`);
    }
    const result =
      await (target ? callMethod(target, directory, call) : runCode(spawn, code!, call))
        .catch((error) => failure(error));
    const status = result.isError ? result.content[0].text.split(":", 1)[0] : "OK";
    const failed = ["INTERNAL", "SERVER_TERMINATED", "SERVER_BUSY", "PANICKED"].includes(status);
    if (span) {
      Object.assign(span, { name: `tools/call ${name}`, error: failed ? status : undefined });
    }
    server.countRequest({ route: name, status, failed, ms: performance.now() - began });
    return result;
  }

  /** They are asked for each time, as a server may be replaced while the gateway runs on. */
  async #targets(): Promise<Target[]> {
    const { directory, config: { tools } } = this.#around;
    const byRde = (await directory.list())
      .map(async ({ name }) => targetsOf(name, await directory.services(name).catch(() => [])));
    return (await Promise.all(byRde)).flat()
      .filter((target) => canBeTool(target) && (tools?.includes(target.key) ?? true));
  }
}
