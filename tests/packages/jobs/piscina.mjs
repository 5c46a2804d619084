import { Piscina } from "piscina";
const pool = new Piscina({ filename: import.meta.resolve("./data/task.mjs"), minThreads: 1, maxThreads: 1 });
console.log(await pool.run("2 days"));
await pool.destroy();
