/** A NATS server's configuration and each node's credentials, in NATS's own formats. */
import type * as Jwt from "@nats-io/jwt";
import { permissionsOf, subjectPrefix } from "../../schemas/subjects.ts";
import { loadLibrary } from "../base/libraries.ts";
import type { Plan } from "../plan/plan.ts";

/** -1 is no limit. NATS reads a limit that is left out as 0. */
const UNLIMITED = { subs: -1, conn: -1, data: -1, payload: -1 };

/**
 * The files, by name. The keys that signed them are not kept, so nobody can make further credentials
 * for this server, and adding a node means making all the files again.
 */
export async function natsFiles({ name, cluster }: Plan): Promise<Map<string, string>> {
  const {
    createAccount,
    createOperator,
    createUser,
    encodeAccount,
    encodeOperator,
    encodeUser,
    fmtCreds,
  } = await loadLibrary<typeof Jwt>("@nats-io/jwt");
  const { nodes, nats } = cluster!;
  const prefix = subjectPrefix(name);
  const [operator, account, system] = [createOperator(), createAccount(), createAccount()];
  const signed = { signer: operator };
  const files = new Map<string, string>();
  const url = new URL(nats[0]);
  files.set(
    "nats.conf",
    [
      `# The NATS server of ${prefix}. Start it in this folder with: nats-server -c nats.conf`,
      `listen: ${
        JSON.stringify(`${url.protocol === "tls:" ? "0.0.0.0" : url.hostname}:${url.port || 4222}`)
      }`,
      ...url.protocol === "tls:" ? ['tls { cert_file: "server.crt", key_file: "server.key" }'] : [],
      "",
      `operator: ${await encodeOperator(prefix, operator, {
        system_account: system.getPublicKey(),
      })}`,
      "resolver: MEMORY",
      "resolver_preload: {",
      `  ${system.getPublicKey()}: ${await encodeAccount("SYS", system, {}, signed)}`,
      `  ${account.getPublicKey()}: ${await encodeAccount(
        prefix,
        account,
        { limits: UNLIMITED },
        signed,
      )}`,
      "}\n",
    ].join("\n"),
  );
  for (const node of nodes) {
    const user = createUser();
    const { pub, sub } = permissionsOf(prefix, node);
    const token = await encodeUser(node, user, account, {
      pub: { allow: pub },
      sub: { allow: sub },
    });
    files.set(`${node}.creds`, new TextDecoder().decode(fmtCreds(token, user)));
  }
  return files;
}
