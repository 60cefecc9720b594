// biome-ignore format: one line for each run of numbers
export const Type = {
  A: 1, NS: 2, MD: 3, MF: 4, CNAME: 5, SOA: 6, MB: 7, MG: 8, MR: 9, NULL: 10, WKS: 11, PTR: 12, HINFO: 13, MINFO: 14,
  MX: 15, TXT: 16, RP: 17, AFSDB: 18, X25: 19, ISDN: 20, RT: 21, SIG: 24, KEY: 25, PX: 26, GPOS: 27, AAAA: 28, LOC: 29,
  NXT: 30, SRV: 33, NAPTR: 35, KX: 36, CERT: 37, DNAME: 39, OPT: 41, APL: 42, DS: 43, SSHFP: 44, IPSECKEY: 45,
  RRSIG: 46, NSEC: 47, DNSKEY: 48, DHCID: 49, NSEC3: 50, NSEC3PARAM: 51, TLSA: 52, SMIMEA: 53, HIP: 55, CDS: 59,
  CDNSKEY: 60, OPENPGPKEY: 61, CSYNC: 62, ZONEMD: 63, SVCB: 64, HTTPS: 65,
  SPF: 99, NID: 104, L32: 105, L64: 106, LP: 107, EUI48: 108, EUI64: 109, NXNAME: 128,
  TKEY: 249, TSIG: 250, IXFR: 251, AXFR: 252, MAILB: 253, MAILA: 254, ANY: 255, URI: 256, CAA: 257, DLV: 32769,
} as const;

export const Class = { IN: 1, CS: 2, CH: 3, HS: 4, NONE: 254, ANY: 255 } as const;

export const Opcode = { QUERY: 0, IQUERY: 1, STATUS: 2, NOTIFY: 4, UPDATE: 5 } as const;

// biome-ignore format: one line for each run of numbers
export const Rcode = {
  NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3, NOTIMP: 4, REFUSED: 5,
  YXDOMAIN: 6, YXRRSET: 7, NXRRSET: 8, NOTAUTH: 9, NOTZONE: 10,
  BADVERS: 16, BADSIG: 16, BADKEY: 17, BADTIME: 18, BADMODE: 19, BADNAME: 20, BADALG: 21, BADTRUNC: 22, BADCOOKIE: 23,
} as const;

/** The names of one kind of number, with the generic `TYPE65280` spelling (RFC 3597, section 5) for the rest. */
class Mnemonics {
  private readonly names: (string | undefined)[] = [];
  private readonly codes = new Map<string, number>();

  constructor(
    private readonly prefix: string,
    private readonly max: number,
    known: Readonly<Record<string, number>>,
  ) {
    for (const [name, code] of Object.entries(known)) this.add(name, code);
  }

  add(name: string, code: number): void {
    this.codes.set(name, code);
    this.names[code] ??= name;
  }

  name(code: number): string {
    return this.names[code] ?? `${this.prefix}${code}`;
  }

  code(text: string): number | undefined {
    const upper = text.toUpperCase();
    const known = this.codes.get(upper);
    if (known !== undefined || !upper.startsWith(this.prefix)) return known;
    const digits = upper.slice(this.prefix.length);
    return /^\d+$/.test(digits) && Number(digits) <= this.max ? Number(digits) : undefined;
  }
}

/** @internal */
export const typeMnemonics: Mnemonics = new Mnemonics("TYPE", 0xffff, Type);
const classes = new Mnemonics("CLASS", 0xffff, Class);
const opcodes = new Mnemonics("OPCODE", 0xf, Opcode);
const rcodes = new Mnemonics("RCODE", 0xfff, Rcode);

export const typeName = (code: number): string => typeMnemonics.name(code);
export const typeCode = (text: string): number | undefined => typeMnemonics.code(text);
export const className = (code: number): string => classes.name(code);
export const classCode = (text: string): number | undefined => classes.code(text);
export const opcodeName = (code: number): string => opcodes.name(code);
export const opcodeCode = (text: string): number | undefined => opcodes.code(text);
export const rcodeName = (code: number): string => rcodes.name(code);
export const rcodeCode = (text: string): number | undefined => rcodes.code(text);
