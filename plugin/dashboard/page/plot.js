const SVG = "http://www.w3.org/2000/svg";
const HEIGHT = 100;

/** Children that are strings become text nodes, so nothing that a client sent is ever read as markup. */
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function shape(tag, attributes) {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** The next number of the form 1, 2 or 5 times a power of ten. */
function roundUp(value) {
  if (value <= 0) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((factor) => factor * power >= value) ?? 10);
}

/** The stretches of a series that have values, each as a list of points. */
function stretches(values, height) {
  const found = [[]];
  for (const [x, value] of values.entries()) {
    if (value === null) found.push([]);
    else found.at(-1).push([x, (HEIGHT * (1 - height(value))).toFixed(1)]);
  }
  return found.filter((points) => points.length > 0);
}

function drawing(series, height, label) {
  const width = series[0].values.length - 1;
  const svg = shape("svg", {
    viewBox: `0 0 ${width} ${HEIGHT}`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": label,
  });
  svg.append(shape("path", { class: "grid", d: [0, HEIGHT / 2, HEIGHT].map((y) => `M0,${y}H${width}`).join("") }));
  for (const { tone, values } of series.toReversed()) {
    const parts = stretches(values, height);
    const area = parts.map((points) => `M${points[0][0]},${HEIGHT}L${points.join(" ")}V${HEIGHT}Z`).join("");
    // The step of no length makes a dot of a lone point.
    const line = parts.map((points) => `M${points.join(" ")}h0`).join("");
    svg.append(shape("path", { class: `area ${tone}`, d: area }), shape("path", { class: `line ${tone}`, d: line }));
  }
  return svg;
}

/**
 * Fills a section, below its heading, with a figure and its series over time. A value of null leaves a gap. With a
 * `floor`, the scale is logarithmic from there.
 */
export function plot(section, { figure, unit, series, format, top, floor }) {
  const heading = section.firstElementChild;
  const limit = top ?? roundUp(Math.max(...series.flatMap(({ values }) => values)));
  const height = (value) => (floor ? Math.log1p(value / floor) / Math.log1p(limit / floor) : value / limit);
  section.replaceChildren(
    heading,
    element("div", "figure", figure, element("span", "quiet", unit)),
    element("div", "scale", element("span", "", format(limit)), floor ? "log scale" : ""),
    drawing(series, height, `${heading.textContent} over the last five minutes`),
    element("div", "scale", element("span", "", "5 min ago"), element("span", "", "now")),
    element("div", "legend", ...series.map(({ name, tone }) => element("span", `state ${tone}`, name))),
  );
}
