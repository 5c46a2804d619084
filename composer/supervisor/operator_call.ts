import { LIMITS } from "../../schemas/limits.ts";
import { Failure } from "../base/errors.ts";
import type { Plan } from "../plan/plan.ts";
import { RequestError } from "../sandbox/pd_link.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { OperatorCall, OperatorReply } from "./system.ts";
import { nameClient, OPERATOR, Unit } from "./unit.ts";
import { inTime } from "./work.ts";

/** Makes one call to a server as the operator, on the server's control channel. */
export async function operatorCall(
  life: Lifecycle,
  { server: name, method, input, timeout = 30_000 }: OperatorCall,
): Promise<OperatorReply> {
  const { registry } = life;
  const { units } = registry;
  const declared = units.host(name);
  if (!declared) {
    const names = registry.plan.pds.flatMap(({ servers }) => servers.map(({ name }) => name));
    throw new Failure(`no server is named "${name}"; the servers are: ${names.join(", ")}`);
  }
  const operator = new Unit(OPERATOR, { ...declared.pd, name: OPERATOR });
  const find = (): Unit => {
    const workers = units.host(name)?.workers.filter(({ servers }) => servers[0].name === name) ??
      [];
    const worker = workers.find(({ finished }) => !finished);
    if (!worker && workers.length > 0 && !units.host(name)!.finished) {
      throw new RequestError("SERVER_BUSY", `server ${name} has no worker left`);
    }
    const unit = worker ?? units.provide(name, operator);
    if (unit) return unit;
    throw new RequestError("NOT_FOUND", `server ${name} has been removed`);
  };
  const work = async (): Promise<OperatorReply> => {
    const instance = await life.summon(operator, find);
    const server = instance.server(name)!;
    const client = registry.nextId();
    nameClient(server, client, OPERATOR);
    const identity = { pd: OPERATOR, sid: OPERATOR, capabilities: allCapabilities(registry.plan) };
    const call = { server: server.id, client, identity, method, input, timeout };
    const value = await instance.link.ask({ type: "call", ...call }).catch(
      (error: RequestError) => {
        if (instance.phase !== "ended") throw error;
        throw new RequestError(error.code, `server ${name} has gone: ${instance.reason}`);
      },
    );
    return { ok: true, value };
  };
  const failed = ({ code, message }: RequestError): OperatorReply => ({ ok: false, code, message });
  return await inTime(work().catch(failed), timeout + LIMITS.workMs) ??
    { ok: false, code: "TIMED_OUT", message: `no answer within ${timeout} ms` };
}

/** The operator can edit the description, so withholding a capability would protect nothing. */
function allCapabilities({ capabilities, pds }: Plan): string[] {
  const required = pds.flatMap(({ servers }) => servers)
    .flatMap(({ manifest }) => manifest.provides)
    .flatMap(({ methods, resources }) => [methods, ...resources.map(({ methods }) => methods)])
    .flatMap((methods) => methods.flatMap(({ requires }) => requires));
  return [...new Set(["ProtServ", ...capabilities.map(({ name }) => name), ...required])];
}
