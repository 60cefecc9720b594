import { open } from "node:fs/promises";
import { dirname } from "node:path";

/** A file's name outlives a power cut only once its folder is synced. */
export async function syncFolderOf(path: string): Promise<void> {
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}

/** For `catch`: a file that is not there gives undefined. */
export function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOENT") throw error;
}
