import { type Directive, messageOf } from "coredns-ts";

/** Runs `load`, which imports optional packages. If one is not installed, the error says what to do. */
export async function importOptional<T>(directive: Directive, packages: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== "ERR_MODULE_NOT_FOUND" && code !== "MODULE_NOT_FOUND") throw error;
    const [cause] = messageOf(error).split("\n");
    throw directive.error(
      `a package is missing; run "npm install ${packages}" where coredns-ts is installed (${cause})`,
    );
  }
}
