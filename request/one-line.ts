const CONTROL = /[\p{Cc}\u2028\u2029]/gu;

/** Text that may come from a stranger, made unable to start a line or steer a terminal. */
export function oneLine(text: string): string {
  return text.replace(CONTROL, (char) => `\\${String(char.charCodeAt(0)).padStart(3, "0")}`);
}
