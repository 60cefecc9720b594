/** Gives a label's text from the record of an address, which is null for one that the database does not know. */
export type Label = readonly [name: string, read: (record: unknown) => string];

/** A database's records are whatever its maker put there, so nothing about their shape is taken for granted. */
function fieldOf(record: unknown, path: readonly string[]): unknown {
  return path.reduce(
    (value, key) => (typeof value === "object" && value ? Reflect.get(value, key) : undefined),
    record,
  );
}

function text(dottedPath: string, fallback = ""): Label[1] {
  const path = dottedPath.split(".");
  return (record) => {
    const value = fieldOf(record, path);
    return value === undefined || typeof value === "object" ? fallback : String(value);
  };
}

function subdivisionCodes(record: unknown): string {
  const subdivisions = fieldOf(record, ["subdivisions"]);
  return Array.isArray(subdivisions) ? subdivisions.map(text("iso_code")).join(",") : "";
}

const PLACE: readonly Label[] = [
  ["geoip/city/name", text("city.names.en")],
  ["geoip/country/code", text("country.iso_code")],
  ["geoip/country/name", text("country.names.en")],
  ["geoip/country/is_in_european_union", text("country.is_in_european_union", "false")],
  ["geoip/continent/code", text("continent.code")],
  ["geoip/continent/name", text("continent.names.en")],
  ["geoip/latitude", text("location.latitude")],
  ["geoip/longitude", text("location.longitude")],
  ["geoip/timezone", text("location.time_zone")],
  ["geoip/postalcode", text("postal.code")],
  ["geoip/subdivisions/code", subdivisionCodes],
];

const NETWORK: readonly Label[] = [
  ["geoip/asn/number", text("autonomous_system_number", "0")],
  ["geoip/asn/org", text("autonomous_system_organization")],
];

/** The labels that a database offers, by the type that it states, such as `GeoLite2-City`. */
export function labelsOf(databaseType: string): Label[] {
  const hasPlaces = /city|country|enterprise|location/i.test(databaseType);
  const hasNetworks = /asn|isp/i.test(databaseType);
  return [...(hasPlaces ? PLACE : []), ...(hasNetworks ? NETWORK : [])];
}
