export interface BundleProblem {
  code: string;
  message: string;
  hint?: string;
  /** Without a file, the fault lies with the description's entry. Positions count from 1. */
  file?: string;
  line?: number;
  column?: number;
  length?: number;
}

/** Why an import cannot be bundled. It becomes a problem at the place of that import. */
export class BundleError extends Error {
  constructor(readonly code: string, message: string, readonly hint?: string) {
    super(message);
  }
}
