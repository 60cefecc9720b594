import { cpSync } from "node:fs";
import { join } from "node:path";
import { SigningKey } from "coredns-ts/dns";
import { certificates } from "./certificates.ts";
import { folderWith } from "./folder.ts";
import { mmdb } from "./mmdb.ts";
import { ROOT } from "./repository.ts";

/** New keys under the names that the examples give them, so that the repository holds no private key. */
function keyFiles(sources) {
  const names = new Set(sources.flatMap(({ corefile }) => corefile?.match(/\bK[\w.-]+\+013\+\d{5}/g) ?? []));
  const files = [...names].flatMap((name) => {
    const key = SigningKey.generate(name.slice(1, name.indexOf("+")));
    return [
      [`${name}.key`, `${key.record}\n`],
      [`${name}.private`, key.privateText()],
    ];
  });
  return Object.fromEntries(files);
}

/** A folder for the running test with the files that these examples of the manual name. */
export function exampleFolder(sources) {
  const { "server.pem": cert, "server.key": key, "ca.pem": ca } = certificates();
  const folder = folderWith({
    "cert.pem": cert,
    "key.pem": key,
    "ca.pem": ca,
    "GeoLite2-City.mmdb": mmdb("GeoLite2-City"),
    ...keyFiles(sources),
  });
  cpSync(join(ROOT, "test/docs-files"), folder, { recursive: true });
  return folder;
}
