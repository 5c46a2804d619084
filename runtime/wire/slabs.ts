/**
 * Buffers for large frames, used again and again: getting fresh memory for each costs more than
 * sending it. A slab still holds what was last in it, so only bytes written to it may be read.
 */

const SLAB_BYTES = 256 * 1024;
/** Below this a fresh buffer is cheap, and a slab would be a waste. */
const SMALL_BYTES = 16 * 1024;
const MAX_SPARE = 64;

/** Held weakly, so that an idle PD gives the memory back. */
let spare = new WeakRef<ArrayBuffer[]>([]);

/** A buffer of at least this size. */
export function allocate(size: number): Uint8Array<ArrayBuffer> {
  if (size < SMALL_BYTES || size > SLAB_BYTES) return new Uint8Array(size);
  return new Uint8Array(spare.deref()?.pop() ?? new ArrayBuffer(SLAB_BYTES));
}

/** Takes back the buffer behind `bytes`, which nothing may use afterwards. */
export function recycle({ buffer }: Uint8Array): void {
  if (buffer.byteLength !== SLAB_BYTES) return;
  let slabs = spare.deref();
  if (!slabs) spare = new WeakRef(slabs = []);
  if (slabs.length < MAX_SPARE) slabs.push(buffer as ArrayBuffer);
}
