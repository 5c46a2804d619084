/** Whoever can reach a broker that asks for no credentials can speak for any node. */
import { allowsHost, type Host, isLoopback, parseHost } from "../../../schemas/hosts.ts";
import { Failure } from "../../base/errors.ts";
import { isOutsideWall, type PdPlan, type Plan, runsNativeCode } from "../../plan/plan.ts";
import { brokerAddress } from "./link.ts";

/** Throws unless this system is safe to run with no credentials. */
export function refuseOpenBroker({ cluster, pds }: Plan): void {
  const advice = "Make credentials with the cluster command, and give this node's with --creds";
  for (const address of cluster!.nats.map(brokerAddress)) {
    const { host, port } = parseHost(address) as Host;
    if (!isLoopback(host)) {
      throw new Failure(
        `the NATS server at ${address} is not on loopback, so it needs credentials. ${advice}`,
      );
    }
    const pd = pds.find((pd) => reaches(pd, port!));
    if (!pd) continue;
    throw new Failure(
      `the PD "${pd.name}" can reach the NATS server at ${address}, and so could speak for any node. ${advice}`,
    );
  }
}

function reaches({ permissions }: PdPlan, port: number): boolean {
  const { net = [] } = permissions;
  if (net === true || isOutsideWall(permissions)) return true;
  if (allowsHost(net, `127.0.0.1:${port}`)) return true;
  return net.map((entry) => parseHost(entry) as Host).some(({ host, port: granted = port }) =>
    granted === port &&
    // The kernel holds native code to ports, and not to hosts.
    (runsNativeCode(permissions) || isLoopback(host) ||
      /^(|0\.0\.0\.0|\[::\]|.*\.localhost)$/.test(host))
  );
}
