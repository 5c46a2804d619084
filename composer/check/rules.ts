import type { Built } from "./build_plugins.ts";
import * as cluster from "./rules/cluster.ts";
import * as embedded from "./rules/embedded.ts";
import * as grants from "./rules/grants.ts";
import * as names from "./rules/names.ts";
import * as native from "./rules/native.ts";
import * as pds from "./rules/pds.ts";
import * as plugins from "./rules/plugins.ts";
import * as policies from "./rules/policies.ts";
import * as routes from "./rules/routes.ts";
import * as sandbox from "./rules/sandbox.ts";
import * as stdio from "./rules/stdio.ts";
import * as secrets from "./rules/secrets.ts";
import * as templates from "./rules/templates.ts";
import * as unused from "./rules/unused.ts";
import type { Rule } from "./subject.ts";

/** Everything that a module in rules/ exports is a rule, so none can be left off a list. */
export const RULES: Rule<Built>[] = [
  names,
  pds,
  templates,
  embedded,
  cluster,
  grants,
  native,
  plugins,
  routes,
  policies,
  sandbox,
  stdio,
  secrets,
  unused,
].flatMap((module) => Object.values<Rule<Built>>(module));
