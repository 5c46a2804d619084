import type { Directory } from "bulkhead";
import { jsonReply, type Reply } from "./reply.ts";

/**
 * Answers whether the server of each RDE that the PD started with could take a call. Anyone may ask,
 * so the answer names no server, and those who ask at once share one answer.
 */
export async function healthCheck(directory: Directory): Promise<() => Promise<Reply>> {
  const rdes = await directory.list();
  const isWell = (name: string) =>
    directory.status(name).then((state) => state === "running" || state === "idle", () => false);
  let asking: Promise<boolean[]> | undefined;
  return async () => {
    asking ??= Promise.all(rdes.map(({ name }) => isWell(name))).finally(() => asking = undefined);
    return (await asking).every(Boolean)
      ? jsonReply('{"status":"ok"}')
      : jsonReply('{"status":"unavailable"}', 503);
  };
}
