import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { CallError } from "bulkhead";
import { pricing } from "./shared/protocol.mjs";

const FOLDER = fileURLToPath(new URL("tenants", import.meta.url));

/** Each customer's plugin, in a process of its own. */
export class Tenants {
  #loaded = new Map();

  constructor(host) {
    this.host = host;
  }

  /** The old version serves until the new one has started, and stays if that fails. */
  async load(name, source) {
    // A plugin can import only from its own subfolder, and from `sources`.
    const folder = await mkdtemp(join(FOLDER, `${name}-`));
    await writeFile(join(folder, "plugin.ts"), source);
    const tenant = { folder };
    await this.#run(tenant).catch(async (error) => {
      await rm(folder, { recursive: true });
      throw error;
    });
    const old = this.#loaded.get(name);
    this.#loaded.set(name, tenant);
    if (old) await this.#remove(old);
  }

  async unload(name) {
    const tenant = this.#find(name);
    this.#loaded.delete(name);
    await this.#remove(tenant);
  }

  async quote(name, item) {
    const { session } = await this.#run(this.#find(name));
    return await session.quote(item, { timeout: 1000 });
  }

  #find(name) {
    if (this.#loaded.has(name)) return this.#loaded.get(name);
    throw new CallError("NOT_FOUND", `${name} has no plugin`);
  }

  /** A plugin that has crashed, or was killed for looping, starts again when it is next needed. */
  #run(tenant) {
    const forget = () => tenant.running = undefined;
    return tenant.running ??= this.#start(tenant.folder).then((running) => {
      running.child.ended.then(forget);
      return running;
    }, (error) => {
      forget();
      throw error;
    });
  }

  async #start(folder) {
    const plugin = join(folder, "plugin.ts");
    const child = await this.host.spawn("tenant", { plugin, timeout: 30_000 });
    try {
      return { child, session: await child.connect(pricing, { timeout: 5000 }) };
    } catch (error) {
      await child.stop();
      throw error;
    }
  }

  /** A stop lets the calls that have begun finish. */
  async #remove({ running, folder }) {
    await running?.then(({ child }) => child.stop(), () => {});
    await rm(folder, { recursive: true });
  }
}
