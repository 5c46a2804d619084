const { createLogger, format, transports } = require("winston");
createLogger({ format: format.json(), transports: [new transports.Console()] }).info("hello");
