import { join } from "node:path";
import { ROOT } from "../support/cli.ts";
import { testExamples } from "./examples.ts";

testExamples(join(ROOT, "systems"), "systems");
