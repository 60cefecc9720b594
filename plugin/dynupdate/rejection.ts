/** An update that is turned down, with the rcode that its client gets. */
export class Rejection extends Error {
  override readonly name = "Rejection";

  constructor(
    readonly rcode: number,
    reason: string,
  ) {
    super(reason);
  }
}
