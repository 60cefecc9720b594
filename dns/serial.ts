/** Whether a zone's serial comes after another. Serials wrap around at 2^32 (RFC 1982, section 3.2). */
export function isNewerSerial(serial: number, than: number): boolean {
  return ((serial - than) | 0) > 0;
}
