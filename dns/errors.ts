/** Bytes that are not a DNS message, or values that no message can hold. */
export class WireError extends Error {
  override readonly name = "WireError";
}

/** Text that is not the name, record or zone that it should be. */
export class ParseError extends Error {
  override readonly name = "ParseError";
}
