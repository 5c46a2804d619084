import pino from "pino";
const transport = { target: "pino-pretty", options: { colorize: false } };
pino({ base: null, timestamp: false, transport }).info("through a worker");
