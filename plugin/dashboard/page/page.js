import { element, plot } from "./plot.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 10_000;
/** The figure above a plot stands for this many of its last steps. */
const FIGURE_STEPS = 5;
const NONE = "–";
const OUTCOMES = { noerror: "main", nxdomain: "warn", servfail: "bad", refused: "second", other: "quiet", dropped: "" };
const CONDITIONS = { up: "good", suspect: "warn", down: "bad" };

const byId = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const rounded = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, notation: "compact" }).format;
const counted = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
const percent = (share) => (Number.isNaN(share) ? NONE : `${Number((share * 100).toFixed(1))}%`);
const queriesOf = (point) => sum(Object.keys(OUTCOMES).map((outcome) => point[outcome]));

function duration(ms) {
  if (typeof ms !== "number") return NONE;
  if (ms < 1) return `${Math.round(ms * 1000)} µs`;
  return ms < 1000 ? `${rounded(ms)} ms` : `${rounded(ms / 1000)} s`;
}

function drawPlots({ points, stepMs }) {
  const perSecond = (count) => (count * 1000) / stepMs;
  const lately = (count) => sum(points.slice(-FIGURE_STEPS).map(count));
  const format = (rate) => `${rounded(rate)}/s`;
  plot(byId("rate"), {
    figure: rounded(perSecond(lately(queriesOf)) / FIGURE_STEPS),
    unit: "a second",
    format,
    series: [{ name: "all queries", tone: "main", values: points.map((point) => perSecond(queriesOf(point))) }],
  });
  plot(byId("rcodes"), {
    figure: percent(lately((point) => point.servfail) / lately(queriesOf)),
    unit: "SERVFAIL",
    format,
    series: Object.entries(OUTCOMES)
      .map(([name, tone]) => ({ name, tone, values: points.map((point) => perSecond(point[name])) }))
      .filter(({ name, values }) => name === "noerror" || values.some(Boolean)),
  });
  plot(byId("latency"), {
    figure: duration(points.slice(-FIGURE_STEPS).findLast((point) => point.p50 !== null)?.p50),
    unit: "median",
    format: duration,
    floor: 0.01,
    series: [
      { name: "median", tone: "main", values: points.map((point) => point.p50) },
      { name: "99th percentile", tone: "second", values: points.map((point) => point.p99) },
    ],
  });
  const shares = points.map(({ hits, misses }) => (hits + misses > 0 ? hits / (hits + misses) : null));
  plot(byId("hits"), {
    figure: percent(lately((point) => point.hits) / lately((point) => point.hits + point.misses)),
    unit: "of look-ups",
    format: percent,
    top: 1,
    series: [{ name: "answered by the cache", tone: "main", values: shares }],
  });
}

/** Each row is a list of cells, and each cell a class and a text. */
function fillTable(id, rows, ifEmpty) {
  const empty = element("td", "quiet", ifEmpty);
  empty.colSpan = byId(id).parentElement.rows[0].cells.length;
  const lines = rows.map((cells) => element("tr", "", ...cells.map((cell) => element("td", ...cell))));
  byId(id).replaceChildren(...(rows.length > 0 ? lines : [element("tr", "", empty)]));
}

function fillRanking(id, ranked) {
  const items = ranked.map(([text, count]) => {
    const item = element(
      "li",
      "",
      element("span", "mono", text),
      element("span", "number", count.toLocaleString("en")),
    );
    item.style.setProperty("--share", percent(count / ranked[0][1]));
    return item;
  });
  byId(id).replaceChildren(...(items.length > 0 ? items : [element("li", "quiet", "No queries lately.")]));
}

function fillBlocks(blocks) {
  const terms = blocks.flatMap(({ zones, servers, view, chain }) => {
    const where = element("span", "quiet", ` ${servers.join(" ")}${view ? ` view ${view}` : ""}`);
    const links = chain.flatMap((name) => [element("span", "quiet", "›"), element("span", "link", name)]).slice(1);
    return [element("dt", "mono", zones.join(" "), where), element("dd", "", ...links)];
  });
  byId("blocks").replaceChildren(...terms);
}

function fillUpstreams({ upstreams, blocks }) {
  const rows = upstreams.map(({ address, block, plugin, condition, roundTripMs, active }) => [
    ["mono", address],
    ["quiet extra", `${plugin} in ${blocks[block]?.zones.join(" ") ?? NONE}`],
    [`state ${CONDITIONS[condition]}`, condition],
    ["number", condition === "up" ? duration(roundTripMs) : NONE],
    ["number extra", String(active)],
  ]);
  fillTable("upstreams", rows, "No block forwards queries.");
}

function fillRecent(recent) {
  const rows = recent.map(({ at, client, name, type, rcode, plugin, ms }) => [
    ["quiet", new Date(at).toLocaleTimeString("en-GB")],
    ["mono", client],
    ["mono name", name],
    ["", type],
    [rcode === "NOERROR" ? "" : (OUTCOMES[rcode.toLowerCase()] ?? ""), rcode],
    ["quiet", plugin],
    ["number", duration(ms)],
  ]);
  fillTable("recent", rows, byId("filter").value ? "No recent query matches." : "No queries yet.");
}

function setStatus(tone, text) {
  byId("status").className = `state ${tone}`;
  // A screen reader speaks every change.
  if (byId("status").textContent !== text) byId("status").textContent = text;
}

function show(overview) {
  const { version, workers, cached } = overview;
  byId("about").textContent = `${version} · ${counted(workers.total, "worker", "workers")}`;
  if (workers.answered < workers.total) setStatus("warn", `Only ${workers.answered} of ${workers.total} answer`);
  else setStatus("good", "Live");
  byId("cached").textContent = cached === null ? "no block has one" : counted(cached, "entry", "entries");
  for (const control of byId("flush").elements) control.disabled = cached === null;
  drawPlots(overview);
  fillUpstreams(overview);
  fillRanking("names", overview.names);
  fillRanking("clients", overview.clients);
  fillBlocks(overview.blocks);
  fillRecent(overview.recent);
}

function setLocked(isLocked) {
  byId("gate").hidden = !isLocked;
  document.querySelector("main").hidden = isLocked;
}

async function call(method, path, parameters) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, {
    method,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
}

let timer;
/** Counts the requests, so that a slow reply does not replace a newer one. */
let latest = 0;
let isPaused = false;

async function refresh() {
  clearTimeout(timer);
  const request = ++latest;
  const outcome = await call("GET", "overview", { filter: byId("filter").value }).catch((error) => error);
  if (request !== latest) return;
  if (outcome.status === 401) {
    setLocked(true);
    setStatus("quiet", "Locked");
    byId("gate-note").textContent = sessionStorage.getItem("token") ? "That is not the token." : "";
    return;
  }
  if (!isPaused && !document.hidden) timer = setTimeout(refresh, POLL_MS);
  if (outcome instanceof Error) {
    setStatus("bad", outcome.status ? outcome.message : "No connection");
    return;
  }
  setLocked(false);
  show(outcome);
  if (isPaused) setStatus("quiet", "Paused");
}

async function flush(parameters) {
  const note = byId("flushed");
  try {
    const { flushed } = await call("POST", "flush", parameters);
    note.className = "good";
    note.textContent = `Removed ${counted(flushed, "entry", "entries")}.`;
  } catch (error) {
    note.className = "bad";
    note.textContent = error.message;
  }
  await refresh();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  refresh();
});
byId("flush").addEventListener("submit", (event) => {
  event.preventDefault();
  flush({ name: byId("flush-name").value.trim() });
});
byId("flush-all").addEventListener("click", () => confirm("Remove every cached answer?") && flush({ all: true }));
byId("filter").addEventListener("input", refresh);
byId("pause").addEventListener("click", () => {
  isPaused = !isPaused;
  byId("pause").setAttribute("aria-pressed", isPaused);
  if (isPaused) {
    // What is on the screen stays, even if a reply is on its way.
    latest++;
    clearTimeout(timer);
    setStatus("quiet", "Paused");
  } else refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || isPaused || refresh());
refresh();
