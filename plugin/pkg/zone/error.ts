/** Records that make no valid zone, or a change that does not fit its zone. */
export class ZoneError extends Error {
  override readonly name = "ZoneError";
}
