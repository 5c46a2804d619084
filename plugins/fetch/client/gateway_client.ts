/** Single exchanges through a `std:fetch` server, on one session that is opened when first needed. */
import type { CallError, Rde, Stub } from "bulkhead";
import type { fetch as protocol } from "../protocol.ts";
import type { Outgoing } from "./outgoing.ts";

type Session = Stub<typeof protocol>;
type Items = ReturnType<Session["request"]>;
type Head = Exclude<Items extends AsyncIterable<infer Item> ? Item : never, Uint8Array>;
type Uploading = Awaited<ReturnType<Session["upload"]>>;

export interface Incoming {
  head: Head;
  /** The next chunk of the body, which is never empty, or nothing at its end. */
  read(): Promise<Uint8Array<ArrayBuffer> | undefined>;
  cancel(): void;
}

/** A message has 16 MiB. A larger body goes in parts, and so without a Content-Length. */
const LARGEST_WHOLE_BODY = 8 * 2 ** 20;
const LARGEST_PART = 2 ** 20;

export class GatewayClient {
  readonly #rde: Rde<typeof protocol>;
  #session: Promise<Session> | undefined;
  #awaited = 0;
  #keepAlive: ReturnType<typeof setInterval> | undefined;

  constructor(rde: Rde<typeof protocol>) {
    this.#rde = rde;
  }

  send(request: Outgoing): Promise<Incoming> {
    return this.#awake(this.#send(request));
  }

  async #send({ method, url, headers, body, signal }: Outgoing): Promise<Incoming> {
    this.#session ??= this.#rde.connect({ reconnect: true }).catch((error) => {
      this.#session = undefined;
      throw error;
    });
    let upload: Uploading | undefined;
    let items: Items | undefined;
    let uploadFailure: unknown;
    const cancel = (): void => {
      items?.return?.();
      upload?.[Symbol.dispose]();
    };
    const read: Incoming["read"] = async () => {
      const { value } = await this.#awake(items!.next()).catch((error) => {
        cancel();
        throw error;
      });
      if (!value) upload?.[Symbol.dispose]();
      if (!value && uploadFailure) throw uploadFailure;
      return value?.length === 0 ? await read() : value;
    };
    try {
      const session = await this.#session;
      const inParts = body instanceof Uint8Array ? body.length > LARGEST_WHOLE_BODY : body;
      if (inParts) upload = await session.upload(undefined, { signal });
      const sent = upload ?? body as Uint8Array<ArrayBuffer> | undefined;
      items = session.request({ method, url: url.href, headers, body: sent }, { signal });
      const first = items.next();
      if (upload) {
        pump(body!, upload).catch((error) => {
          // A server may answer without reading all of the body, and that is no failure.
          if ((error as CallError)?.code === "NETWORK_ERROR") return;
          uploadFailure = error;
          cancel();
        });
      }
      const { value: head } = await first;
      if (!head) throw uploadFailure;
      if (head.body) upload?.[Symbol.dispose]();
      return { head, read, cancel };
    } catch (error) {
      cancel();
      throw uploadFailure ?? error;
    }
  }

  /** A script's channels do not keep it running, and its pending `fetch` must. */
  #awake<T>(work: Promise<T>): Promise<T> {
    if (this.#awaited++ === 0) this.#keepAlive = setInterval(() => {}, 2 ** 30);
    return work.finally(() => --this.#awaited === 0 && clearInterval(this.#keepAlive));
  }
}

async function pump(body: NonNullable<Outgoing["body"]>, upload: Uploading): Promise<void> {
  for await (const chunk of body instanceof Uint8Array ? [body] : body) {
    if (!(chunk instanceof Uint8Array)) throw new TypeError("a body's chunk must be a Uint8Array");
    for (let at = 0; at < chunk.length; at += LARGEST_PART) {
      await upload.write(chunk.subarray(at, at + LARGEST_PART) as Uint8Array<ArrayBuffer>);
    }
  }
  await upload.end();
}
