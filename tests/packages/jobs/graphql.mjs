import { buildSchema, graphql } from "graphql";
const schema = buildSchema("type Query { sum(a: Int, b: Int): Int }");
const rootValue = { sum: ({ a, b }) => a + b };
console.log(JSON.stringify(await graphql({ schema, rootValue, source: "{ sum(a: 1, b: 2) }" })));
