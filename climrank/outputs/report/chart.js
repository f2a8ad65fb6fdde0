// A yearly series with its trend or step, over a panel for each index.

const INK = { series: "#333", index: "#00795a", grid: "#e2e2e2", alert: "#b00020" };
const MARGIN = { left: 50, right: 14, top: 20 };
const REACH = 2; // a doubted year is off the scale beyond this many times the largest of all else

function drawn(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function ticks(low, high, most, least = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const gap = Math.max([1, 2, 5, 10].map((k) => k * power).find((g) => (high - low) / g <= most), least);
  const first = Math.ceil(low / gap);
  return Array.from({ length: Math.floor(high / gap) - first + 1 }, (_, i) => Number(((first + i) * gap).toPrecision(12)));
}

// Draws one panel between two heights, and returns its scale. It also makes room for `beside`.
function panel(svg, { years, x, width }, values, [top, bottom], title, colour, beside = []) {
  const known = [...values, ...beside].filter(Number.isFinite);
  const [least, most] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const pad = 0.06 * (most - least) || Math.abs(most) / 10 || 1, low = least - pad, high = most + pad;
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  svg.append(drawn("text", { x: 0, y: top - 7, fill: colour, "font-weight": 600 }, title));
  for (const tick of ticks(low, high, bottom - top > 80 ? 6 : 3)) {
    svg.append(
      drawn("line", { x1: MARGIN.left, x2: width - MARGIN.right, y1: y(tick), y2: y(tick), stroke: INK.grid }),
      drawn("text", { x: MARGIN.left - 5, y: y(tick) + 4, "text-anchor": "end" }, short(tick, 6)),
    );
  }
  let d = "";
  const dots = years.flatMap((year, i) => {
    if (!Number.isFinite(values[i])) return [];
    d += `${Number.isFinite(values[i - 1]) && years[i - 1] === year - 1 ? "L" : "M"}${x(year)},${y(values[i])}`;
    const tip = drawn("title", {}, `${year}: ${short(values[i], 4)}`);
    return drawn("circle", { cx: x(year), cy: y(values[i]), r: years.length > 80 ? 1.4 : 2.2, fill: colour }, tip);
  });
  svg.append(drawn("g", { class: "panel" }, drawn("path", { d, fill: "none", stroke: colour, "stroke-width": 1 }), ...dots));
  return y;
}

// Returns [year, line, low, high], through the series' mean. The band allows for that mean's error too.
function trendPoints(years, values, [slope, low, high]) {
  const present = years.flatMap((year, i) => (Number.isFinite(values[i]) ? [[year, values[i]]] : []));
  const [middle, level] = [0, 1].map((k) => present.reduce((sum, pair) => sum + pair[k], 0) / present.length);
  const spread = present.reduce((sum, [year]) => sum + (year - middle) ** 2, 0) / present.length;
  return present.map(([year]) => {
    const line = level + (slope * (year - middle)) / 10, half = ((high - low) / 20) * Math.sqrt(spread + (year - middle) ** 2);
    return [year, line, line - half, line + half];
  });
}

function keyEntry(label, colour, style = "solid") {
  const line = element("i");
  Object.assign(line.style, { borderTopColor: colour, borderTopStyle: style });
  return element("span", line, label);
}

// Returns [year, level] for the two levels of a step, which together have the series' mean.
function stepPoints(years, values, { year, size }) {
  const present = years.filter((_, i) => Number.isFinite(values[i]));
  const mean = values.filter(Number.isFinite).reduce((sum, value) => sum + value) / present.length;
  const before = mean - (size * present.filter((one) => one >= year).length) / present.length;
  return [[present[0], before], [year - 0.5, before], [year - 0.5, before + size], [present.at(-1), before + size]];
}

// Marks the doubted [year, value] pairs, those beyond `reach` at the panel's edge. Returns their key.
function markDoubted(svg, pairs, reach, x, y, bottom) {
  const label = `Doubted, ${state.view.series.keepsDoubted ? "kept" : "left out"}`, key = new Map();
  for (const [year, value] of pairs) {
    const isFar = Math.abs(value) > reach, sign = !isFar ? "×" : value > 0 ? "▲" : "▼";
    const at = { x: x(year), y: !isFar ? y(value) : value > 0 ? MARGIN.top + 3 : bottom - 3 };
    const style = { fill: INK.alert, "font-size": isFar ? 7 : 13, "text-anchor": "middle", "dominant-baseline": "central" };
    svg.append(drawn("text", { class: "doubted", ...at, ...style }, sign, drawn("title", {}, `${year}: ${short(value, 4)}`)));
    key.set(sign, isFar ? `${label}, off scale` : label);
  }
  return [...key].map(([sign, text]) => element("span", element("b", sign), text));
}

// `slopes` is [slope, low, high] per decade. A `step` is drawn in their place. `label` names either.
// `doubted` has a flag for each year.
function showChart(holder, name, values, { slopes, step, label, breakYear, doubted }) {
  const { series, values: arrays, synthetic, confidence } = state.view, { years } = series;
  if (!values.some(Number.isFinite)) return holder.replaceChildren(element("p", "There are no yearly values here."));
  const width = holder.clientWidth, first = years[0] - 0.5, last = years.at(-1) + 0.5;
  const x = (year) => MARGIN.left + ((year - first) / (last - first)) * (width - MARGIN.left - MARGIN.right);
  const svg = drawn("svg", { role: "img", "aria-label": `Yearly series: ${name}` }), axis = { years, x, width };
  const trusted = values.map((value, i) => (doubted?.[i] ? NaN : value));
  const used = (series.keepsDoubted ? values : trusted).map((value, i) => (series.isInPeriod[i] ? value : NaN));
  const points = step ? stepPoints(years, used, step) : Number.isFinite(slopes?.[0]) ? trendPoints(years, used, slopes) : [];
  const fitted = points.flatMap((point) => point.slice(1));
  const reach = REACH * Math.max(0, ...[...trusted, ...fitted].filter(Number.isFinite).map(Math.abs)) || Infinity;
  const marked = years.flatMap((year, i) => (doubted?.[i] && Number.isFinite(values[i]) ? [[year, values[i]]] : []));
  const near = marked.map(([, value]) => value).filter((value) => Math.abs(value) <= reach);
  const key = [];
  let bottom = MARGIN.top + (state.view.extent ? 140 : 260);
  const y = panel(svg, axis, trusted, [MARGIN.top, bottom], "", INK.series, [...fitted, ...near]);
  if (points.length) {
    const colour = DATA.colours[step ? OUTCOME.ABRUPT : slopes[0] < 0 ? OUTCOME.FALLING : OUTCOME.RISING];
    const line = (k) => points.map((point) => `${x(point[0])},${y(point[k])}`), hasBand = !step && slopes.every(Number.isFinite);
    if (hasBand) {
      const corners = [...line(2), ...line(3).reverse()].join(" ");
      svg.append(drawn("polygon", { points: corners, fill: colour, opacity: 0.18, "pointer-events": "none" }));
    }
    svg.append(drawn("polyline", { class: step ? "step" : "trend", points: line(1).join(" "), fill: "none", stroke: colour, "stroke-width": 2 }));
    key.push(keyEntry(label + (hasBand ? `. Shaded: its ${confidence} interval` : ""), colour));
  }
  key.push(...markDoubted(svg, marked, reach, x, y, bottom));
  series.indices.forEach((index, i) => {
    const own = arrays.indices.subarray(i * years.length, (i + 1) * years.length);
    panel(svg, axis, own, [bottom + 24, (bottom += 74)], index, INK.index);
  });
  if (breakYear) {
    const colour = DATA.colours[OUTCOME.ABRUPT], at = x(breakYear - 0.5);
    const line = { x1: at, x2: at, y1: MARGIN.top, y2: bottom, stroke: colour, "stroke-width": 2, "stroke-dasharray": "5 3" };
    svg.append(drawn("line", { class: "break", ...line }));
    key.push(keyEntry(`Many places break in ${breakYear}`, colour, "dashed"));
  }
  svg.append(drawn("line", { x1: x(first), x2: x(last), y1: bottom, y2: bottom, stroke: "#888" }));
  for (const year of ticks(first, last, width / 60, 1)) {
    svg.append(drawn("text", { x: x(year), y: bottom + 15, "text-anchor": "middle" }, year));
  }
  if (synthetic) {
    svg.append(drawn("text", { x: x(last), y: MARGIN.top - 7, "text-anchor": "end", fill: INK.alert, "font-weight": 700 }, "SYNTHETIC DATA"));
  }
  svg.setAttribute("viewBox", `0 0 ${width} ${bottom + 20}`);
  const title = Object.assign(element("p", series.title), { className: "chart-title" });
  holder.replaceChildren(title, svg, Object.assign(element("p", ...key), { className: "key" }));
}
