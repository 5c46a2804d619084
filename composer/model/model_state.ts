/** The graph of PDs, spaces and resources, as `model --format json` prints it. */
export interface ModelState {
  nodes: ModelNode[];
  edges: ModelEdge[];
}

export interface ModelNode {
  id: string;
  kind: "pd" | "space" | "resource";
  /** A PD's name, or the resource type. */
  label: string;
  /** The name of a space that is not its type's default one, or of an implicit resource. */
  name?: string;
  /** Set on a PD whose servers did not answer in time: its resources are not in the graph. */
  missing?: true;
  /** The node that runs a PD, in a system on several machines. */
  node?: string;
  /** What another tool wrote in the CSV's EXTRA. */
  extra?: string;
  /** The CSV gave the PD no name, so its label is its id. */
  unnamed?: true;
}

export interface ModelEdge {
  kind: "hold" | "request" | "map" | "subset";
  from: string;
  to: string;
  /** On a request: the resource type asked for, or the service if it gives out none. */
  type?: string;
  /** What another tool wrote in the CSV's DATA, other than a request's type or `NONE`. */
  data?: string;
  extra?: string;
}
