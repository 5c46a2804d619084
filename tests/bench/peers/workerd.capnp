using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (services = [
  (name = "client", worker = (
    modules = [
      (name = "peers/workerd.mjs", esModule = embed "workerd.mjs"),
      (name = "workloads.mjs", esModule = embed "../workloads.mjs"),
    ],
    compatibilityDate = "2026-12-01",
    bindings = [(name = "API", service = (name = "server", entrypoint = "Api"))],
  )),
  (name = "server", worker = (
    modules = [
      (name = "peers/workerd.mjs", esModule = embed "workerd.mjs"),
      (name = "workloads.mjs", esModule = embed "../workloads.mjs"),
    ],
    compatibilityDate = "2026-12-01",
  )),
]);
