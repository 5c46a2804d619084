// The work of each contender for running a snippet, and how it is timed.

export const TRIVIAL = "1 + 1";
/** It gives the milliseconds that it took, so that no start is counted. */
export const COMPUTE = `(() => {
  const began = Date.now();
  let state = 1;
  const rows = Array.from({ length: 200000 }, () => ({ key: state = Math.imul(state, 48271) >>> 1 | 1 }));
  for (let pass = 0; pass < 3; pass++) rows.slice().sort((left, right) => left.key - right.key);
  return Date.now() - began;
})()`;

/** `run` evaluates an expression in a fresh sandbox. `rest` lets the last one's traces clear. */
export async function latencyOf(run, rest = () => new Promise((wake) => setTimeout(wake, 30))) {
  const times = [];
  for (let turn = 0; turn < 16; turn++) {
    await rest();
    const began = performance.now();
    if (await run(TRIVIAL) !== 2) throw new Error("it gave a wrong answer");
    times.push(performance.now() - began);
  }
  return times.slice(5).sort((left, right) => left - right)[5];
}

export async function rateOf(run) {
  const began = performance.now();
  let done = 0;
  await Promise.all([1, 2, 3, 4].map(async () => {
    for (; performance.now() - began < 1000; done++) await run(TRIVIAL);
  }));
  return done / (performance.now() - began) * 1000;
}

export async function figuresOf(run) {
  return { ms: await latencyOf(run), rate: await rateOf(run), compute: await run(COMPUTE) };
}
