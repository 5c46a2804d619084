interface Facts extends ResponseInit {
  status: number;
  url: string;
  redirected: boolean;
}

/** A response with what only `fetch` can set: its URL, and a status that the constructor refuses. */
export class FetchedResponse extends Response {
  readonly #facts: Facts;

  constructor(body: BodyInit | null, facts: Facts) {
    super(body, facts.status >= 200 && facts.status <= 599 ? facts : { ...facts, status: 500 });
    this.#facts = facts;
  }

  override get status(): number {
    return this.#facts.status;
  }

  override get url(): string {
    return this.#facts.url;
  }

  override get redirected(): boolean {
    return this.#facts.redirected;
  }

  override get type(): ResponseType {
    return "basic";
  }

  override clone(): Response {
    return new FetchedResponse(super.clone().body, this.#facts);
  }
}
