/** `std:chat`: a small server whose `receive` stays outstanding until there is something to say. */
import { CallError, defineServer } from "bulkhead";
import { chat } from "./mod.ts";

/** Per client PD, so that opening more sessions gains it nothing. */
const MAX_QUEUED = 1024;

export default defineServer({
  provides: { chat },
  init() {
    const queuedByPd = new Map<string, number>();
    return {
      chat(session) {
        const { pd } = session.client;
        const queued = (): number => queuedByPd.get(pd) ?? 0;
        const count = (change: number): void => void queuedByPd.set(pd, queued() + change);
        // At most one of these has anything in it.
        const answers: string[] = [];
        const receivers = new Set<(answer: string) => void>();
        session.onClose(() => count(-answers.length));
        return {
          send(message) {
            const [receiver] = receivers;
            if (receivers.delete(receiver)) return receiver(swapCase(message));
            if (queued() >= MAX_QUEUED) {
              const limit = `the limit on answers that wait for one PD is ${MAX_QUEUED}`;
              throw new CallError("QUEUE_FULL", limit);
            }
            answers.push(swapCase(message));
            count(1);
          },
          receive(_, { signal }) {
            if (answers.length > 0) {
              count(-1);
              return answers.shift()!;
            }
            return new Promise((resolve, reject) => {
              receivers.add(resolve);
              signal.addEventListener("abort", () => {
                receivers.delete(resolve);
                reject(signal.reason);
              });
            });
          },
        };
      },
    };
  },
});

function swapCase(text: string): string {
  return text.replace(/\p{Cased}/gu, (letter) => {
    const lower = letter.toLowerCase();
    return lower === letter ? letter.toUpperCase() : lower;
  });
}
