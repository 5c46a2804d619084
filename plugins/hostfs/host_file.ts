import * as host from "node:fs";
import type { Implementation } from "bulkhead";
import type { File } from "../fs/protocol.ts";
import { checkWritable } from "../fs/rules.ts";
import { statOf } from "./host_folder.ts";
import type { Usage } from "./usage.ts";

/** The handlers of an open file. None awaits, so none can use the descriptor after it is closed. */
export function hostFile(
  descriptor: number,
  { writable, usage }: { writable: boolean; usage: Usage },
): Implementation<typeof File> {
  const size = (): number => host.fstatSync(descriptor).size;
  return {
    read({ offset, length }) {
      const data = new Uint8Array(Math.max(0, Math.min(length, size() - offset)));
      let done = 0;
      while (done < data.length) {
        const count = host.readSync(descriptor, data, done, data.length - done, offset + done);
        if (count === 0) break;
        done += count;
      }
      return data.subarray(0, done);
    },
    write({ offset, data }) {
      checkWritable(writable);
      const start = offset === "end" ? size() : offset;
      if (data.length > 0) usage.grow(start + data.length - size());
      for (let done = 0; done < data.length;) {
        done += host.writeSync(descriptor, data, done, data.length - done, start + done);
      }
      return start + data.length;
    },
    truncate(length) {
      checkWritable(writable);
      usage.grow(length - size());
      host.ftruncateSync(descriptor, length);
    },
    stat: () => statOf(host.fstatSync(descriptor)),
    sync: () => host.fsyncSync(descriptor),
  };
}
