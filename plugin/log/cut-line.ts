import type { Stats } from "node:fs";
import { open } from "node:fs/promises";

export const NEWLINE = 0x0a;
const NOTHING: Buffer = Buffer.alloc(0);

async function endsMidLine(path: string, size: number): Promise<boolean> {
  if (size === 0) return false;
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(1), 0, 1, size - 1).finally(() => file.close());
  return bytesRead === 1 && buffer[0] !== NEWLINE;
}

/** Keeps lines whole when a full disk cuts one short, in a file that other workers append to as well. */
export class CutLine {
  /** What is written of our own unfinished line, and the size of the file while that is its end. */
  private head = NOTHING;
  private end: number | undefined = undefined;

  get isOpen(): boolean {
    return this.head.length > 0;
  }

  /** What must precede the next bytes: an end to another's cut line, and our own line's start if that is buried. */
  async mending(path: string, stats: Stats, hasFailed: boolean): Promise<Buffer> {
    const needsLook = this.isOpen ? stats.size !== this.end : hasFailed;
    if (!needsLook || !stats.isFile()) return NOTHING;
    // The file may be one that can be written and not read.
    const needsEnd = await endsMidLine(path, stats.size).catch(() => false);
    return needsEnd ? Buffer.concat([Buffer.of(NEWLINE), this.head]) : this.head;
  }

  /** Notes the bytes that the file took after the mending, and its size with them. */
  took(bytes: Buffer, end: number): void {
    const lineAt = bytes.lastIndexOf(NEWLINE) + 1;
    this.head = Buffer.concat([lineAt > 0 ? NOTHING : this.head, bytes.subarray(lineAt)]);
    this.end = bytes.length > 0 ? end : undefined;
  }
}
