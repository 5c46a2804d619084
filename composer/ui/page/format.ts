const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export function count(value: number): string {
  return value < 100_000 ? Math.round(value).toLocaleString("en") : COMPACT.format(value);
}

export function bytes(value: number): string {
  const mebibytes = value / 2 ** 20;
  return mebibytes < 1024 ? `${Math.round(mebibytes)} MiB` : `${round(mebibytes / 1024)} GiB`;
}

export function duration(ms: number): string {
  if (ms < 1) return `${round(ms * 1000)} µs`;
  return ms < 1000 ? `${round(ms)} ms` : `${round(ms / 1000)} s`;
}

export function clock(time: number): string {
  return new Date(time).toTimeString().slice(0, 8);
}

export function plural(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

function round(value: number): number {
  return Number(value.toPrecision(value < 100 ? 2 : 3));
}
