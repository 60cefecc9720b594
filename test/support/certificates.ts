import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { folderWith } from "./folder.ts";

/** The name in the servers' certificates, which hold for localhost, 127.0.0.1 and ::1 too. */
export const SERVER_NAME = "dns.example.org";

const LEAF = "basicConstraints=critical,CA:FALSE";
const SERVER = [LEAF, `subjectAltName=DNS:${SERVER_NAME},DNS:localhost,IP:127.0.0.1,IP:::1`];
const CLIENT = [LEAF, "extendedKeyUsage=clientAuth"];

/** Name, issuer and extensions. */
const CERTIFICATES = [
  ["ca", undefined, []],
  ["server", "ca", SERVER],
  ["renewed", "ca", SERVER],
  ["client", "ca", CLIENT],
  ["other-ca", undefined, []],
  ["stranger", "other-ca", SERVER],
];

let made;

/**
 * PEM texts by file name: NAME.pem and NAME.key for ca, server, renewed (a second server certificate), client,
 * other-ca, and stranger (the server's names, issued by other-ca). Each has its NAME as its common name.
 */
export function certificates() {
  if (made) return made;
  const cwd = mkdtempSync(join(tmpdir(), "coredns-ts-"));
  try {
    const files = CERTIFICATES.flatMap(([name, issuer, extensions]) => {
      const args = [
        ...`req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 -subj /CN=${name}`.split(" "),
        ...["-keyout", `${name}.key`, "-out", `${name}.pem`],
        ...(issuer ? ["-CA", `${issuer}.pem`, "-CAkey", `${issuer}.key`] : []),
        ...extensions.flatMap((extension) => ["-addext", extension]),
      ];
      execFileSync("openssl", args, { cwd, stdio: "pipe" });
      return [`${name}.pem`, `${name}.key`];
    });
    made = Object.freeze(Object.fromEntries(files.map((file) => [file, readFileSync(join(cwd, file), "utf8")])));
    return made;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

/** A folder for the running test that holds the files of `certificates`, and these. */
export function certificateFolder(files = {}) {
  return folderWith({ ...certificates(), ...files });
}
