// A template's strings have one character for each byte, as Go's do. A byte that came from a query is "foreign": it is
// stored 0x100 higher, so that it is still known for what it is however the template cuts and joins its strings.

const FOREIGN = 0x100;

/** Stands where an empty string was printed. */
export const GAP = "\u0200";

function shifted(text: string, offset: number): string {
  let result = "";
  for (let i = 0; i < text.length; i++) {
    if (text[i] !== GAP) result += String.fromCharCode((text.charCodeAt(i) & 0xff) + offset);
  }
  return result;
}

export function bytesOf(text: string): string {
  return Buffer.from(text).toString("latin1");
}

export function foreign(bytes: string): string {
  return shifted(bytes, FOREIGN);
}

export function hasForeign(text: string): boolean {
  return /[\u0100-\u0200]/.test(text);
}

/** The bytes, wherever they came from. */
export function plain(text: string): string {
  return hasForeign(text) ? shifted(text, 0) : text;
}

/** Changes a string as a whole. If any of it was foreign, all of the result is. */
export function transformed(text: string, change: (bytes: string) => string): string {
  return hasForeign(text) ? foreign(change(plain(text))) : change(text);
}
