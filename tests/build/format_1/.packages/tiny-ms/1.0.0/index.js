module.exports = (ms) => ms / 1000 + require("fs").readFileSync(__dirname + "/unit.txt", "utf8");
