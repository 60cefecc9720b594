// A message as dig prints it.
import { className, Opcode, opcodeName, rcodeName, Type, typeName } from "./codes.ts";
import type { Msg } from "./msg.ts";
import { type Edns, type EdnsOption, OptionCode } from "./opt.ts";
import * as options from "./options.ts";
import type { RR } from "./rr.ts";

const TAB_WIDTH = 8;
const RECORD_COLUMNS = [24, 32, 40, 48];
const QUESTION_COLUMNS = [32, 40];
const TITLES = ["QUESTION", "ANSWER", "AUTHORITY", "ADDITIONAL"];
const COUNTS = ["QUERY", "ANSWER", "AUTHORITY", "ADDITIONAL"];
const UPDATE_TITLES = ["ZONE", "PREREQUISITE", "UPDATE", "ADDITIONAL"];
const UPDATE_COUNTS = ["ZONE", "PREREQ", "UPDATE", "ADDITIONAL"];
const ACRONYMS = /^(DNSKEY|DS|DNSSEC|NSEC|NXDOMAIN)$/;

/** Each cell at its column, or one blank after a cell that is too wide. */
function row([first, ...cells]: string[], columns: number[]): string {
  let text = first;
  let width = first.length;
  for (const [index, cell] of cells.entries()) {
    const column = Math.max(columns[index], width + 1);
    const tabs = Math.floor(column / TAB_WIDTH) - Math.floor(width / TAB_WIDTH);
    text += ("\t".repeat(tabs) || " ") + cell;
    width = column + cell.length;
  }
  return text.trimEnd();
}

function recordRow(rr: RR): string {
  return row([rr.name, String(rr.ttl), className(rr.class), typeName(rr.type), rr.dataText], RECORD_COLUMNS);
}

function printable(text: string): string {
  return text.replace(/[^ -~]/g, ".");
}

function dump(data: Buffer): string {
  if (data.length === 0) return "";
  return `${data.toString("hex").replace(/../g, "$& ")}("${printable(data.toString("latin1"))}")`;
}

function describeError({ code, text }: options.ExtendedError): string {
  const words = Object.keys(options.ExtendedErrorCode)[code]?.split("_");
  const title = words?.map((word) => (ACRONYMS.test(word) ? word : word[0] + word.slice(1).toLowerCase())).join(" ");
  return `${code}${title ? ` (${title})` : ""}${text ? `: (${printable(text)})` : ""}`;
}

function describeOption(option: EdnsOption): string {
  const { code, data } = option;
  const subnet = options.readClientSubnet(option);
  if (subnet) return `CLIENT-SUBNET: ${subnet.address}/${subnet.sourcePrefix}/${subnet.scopePrefix}`;
  const error = options.readExtendedError(option);
  if (error) return `EDE: ${describeError(error)}`;
  const idle = options.readKeepalive(option);
  if (code === OptionCode.KEEPALIVE)
    return `TCP KEEPALIVE: ${idle === undefined ? dump(data) : `${(idle / 1000).toFixed(1)} secs`}`;
  if (code === OptionCode.EXPIRE) return `EXPIRE: ${options.readExpire(option) ?? dump(data)}`;
  if (code === OptionCode.COOKIE) return `COOKIE: ${data.toString("hex")}`;
  if (code === OptionCode.PADDING) return `PAD: (${data.length} bytes)`;
  return `${code === OptionCode.NSID ? "NSID" : `OPT=${code}`}: ${dump(data)}`;
}

function ednsLines(edns: Edns): string[] {
  return [
    ";; OPT PSEUDOSECTION:",
    `; EDNS: version: ${edns.version}, flags:${edns.do ? " do" : ""}; udp: ${edns.udpSize}`,
    ...edns.options.map((option) => `; ${describeOption(option)}`.trimEnd()),
  ];
}

function section(title: string, rows: string[]): string[] {
  return rows.length > 0 ? [`;; ${title}:`, ...rows, ""] : [];
}

export function printMsg(msg: Msg): string {
  const { question, edns } = msg;
  const [titles, names] = msg.opcode === Opcode.UPDATE ? [UPDATE_TITLES, UPDATE_COUNTS] : [TITLES, COUNTS];
  const counts = [question ? 1 : 0, msg.answerCount, msg.authorityCount, msg.additionalCount + (edns ? 1 : 0)];
  const additionals = [...msg.additionals];
  const signature = msg.isSigned ? additionals.splice(-1) : [];
  const sections = [
    question ? [`;${row([question.name, className(question.class), typeName(question.type)], QUESTION_COLUMNS)}`] : [],
    ...[msg.answers, msg.authorities, additionals].map((records) => records.map(recordRow)),
  ];
  return [
    `;; ->>HEADER<<- opcode: ${opcodeName(msg.opcode)}, status: ${rcodeName(msg.rcode)}, id: ${msg.id}`,
    `;; ${["flags:", ...msg.flagNames].join(" ")}; ${names.map((name, i) => `${name}: ${counts[i]}`).join(", ")}`,
    "",
    ...(edns ? ednsLines(edns) : []),
    ...sections.flatMap((rows, i) => section(`${titles[i]} SECTION`, rows)),
    ...section(`${signature[0]?.type === Type.TSIG ? "TSIG" : "SIG0"} PSEUDOSECTION`, signature.map(recordRow)),
  ].join("\n");
}
