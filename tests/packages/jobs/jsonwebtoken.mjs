import jwt from "jsonwebtoken";
const token = jwt.sign({ a: 1 }, "key", { noTimestamp: true });
console.log(token, jwt.verify(token, "key"));
