import * as z from "npm:zod@4.6.7";
import ms from "npm:tiny-ms@1";
import { CallError } from "bulkhead";

console.log(z.string().parse(ms(1000)), new CallError("BUSY") instanceof Error);
