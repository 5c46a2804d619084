const Mocha = require("mocha");
const mocha = new Mocha({ reporter: "tap" });
mocha.suite.addTest(new Mocha.Test("adds", () => require("node:assert").equal(1 + 1, 2)));
mocha.run();
