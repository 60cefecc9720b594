import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type FileHandle, mkdir, open, readdir, rm, rmdir } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";

const SOCKET_NAME = /^[\da-f]{12}$/;
/** Systems cut a longer socket address short without a word. */
const MAX_SOCKET_PATH = 103;

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code !== "ECONNREFUSED" && code !== "ENOENT";
  } finally {
    socket.destroy();
  }
}

/**
 * Keeps a second writer from a file. Each contender listens on a Unix socket of its own in `PATH.lock`, and then tries
 * the others: of two, the later one always finds the earlier. The kernel ends the listening with the process, however
 * that ends, and no process ID plays a part.
 */
export class Lock {
  private readonly folder: string;
  private readonly name = randomBytes(6).toString("hex");
  private readonly server = createServer((socket) => socket.destroy()).unref();
  private handle: FileHandle | undefined;

  constructor(path: string) {
    this.folder = `${path}.lock`;
  }

  /** Whether or not it works, `release` undoes it. */
  async acquire(): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    const address = await this.shortPath();
    await once(this.server.listen({ path: join(address, this.name), exclusive: true }), "listening");
    // The lock holds even if a probe cannot be accepted.
    this.server.on("error", () => {});
    const names = (await readdir(this.folder)).filter((name) => SOCKET_NAME.test(name));
    const others = names.filter((name) => name !== this.name);
    const alive = await Promise.all(others.map((name) => isListening(join(address, name))));
    if (alive.includes(true) || !names.includes(this.name)) throw new Error("another server is using it");
    await Promise.all(others.map((name) => rm(join(this.folder, name), { force: true })));
  }

  async release(): Promise<void> {
    await new Promise((closed) => this.server.close(closed));
    await this.handle?.close();
    // It stays if another server has its socket there.
    await rmdir(this.folder).catch(() => {});
  }

  private async shortPath(): Promise<string> {
    if (Buffer.byteLength(join(this.folder, this.name)) <= MAX_SOCKET_PATH) return this.folder;
    if (process.platform !== "linux") throw new Error("its path is too long for the socket that locks it");
    this.handle = await open(this.folder);
    return `/proc/self/fd/${this.handle.fd}`;
  }
}
