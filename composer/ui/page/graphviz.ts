/** A browser that asks for this module is sent the package's own file in its place. */
export { instance } from "@viz-js/viz";
