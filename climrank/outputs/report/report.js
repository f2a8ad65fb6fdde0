// The map is painted pixel by pixel, so its cost does not grow with the number of gridpoints.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const $ = (id) => document.getElementById(id);
const canvas = $("map");
const TYPES = { f8: Float64Array, f4: Float32Array, u1: Uint8Array };
const COLOURS = DATA.colours.map((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)));
const [RISING, FALLING, , NOT_TESTED] = COLOURS;
const STATION_PIXELS = 6;
let map, view, pixels, drag, pending;

async function unpack({ type, gzip }) {
  const text = atob(gzip);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new TYPES[type](await new Response(stream).arrayBuffer());
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children); // strings become text, never markup
  return made;
}

function fillSelect(id, pairs) {
  const select = $(id), before = select.value;
  select.replaceChildren(...pairs.map(([value, label]) => new Option(label, value)));
  if (pairs.some(([value]) => String(value) === before)) select.value = before;
  select.parentElement.hidden = id === "member" && pairs.length < 2;
}

const toX = (lon) => (lon - view.west) / view.step;
const toY = (lat) => (view.north - lat) / view.step;

function cellOf(edges, value) {
  let low = 0, high = edges.length - 1;
  if (!(value >= edges[low] && value < edges[high])) return -1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (value < edges[middle]) high = middle;
    else low = middle;
  }
  return low;
}

// Gives each pixel the number of its gridpoint, or -1.
function locatePixels() {
  const { width, height } = canvas, { lat, lon, latEdges, lonEdges } = map.values;
  pixels = new Int32Array(width * height).fill(-1);
  if (latEdges) {
    const columns = Array.from({ length: width }, (_, x) => cellOf(lonEdges, view.west + (x + 0.5) * view.step));
    for (let y = 0; y < height; y++) {
      const row = cellOf(latEdges, view.north - (y + 0.5) * view.step);
      for (let x = 0; row >= 0 && x < width; x++) {
        if (columns[x] >= 0) pixels[y * width + x] = row * lon.length + columns[x];
      }
    }
    return;
  }
  const nearest = new Float32Array(width * height).fill(1);
  const station = map.size > 5000 ? 2 : STATION_PIXELS;
  const tall = map.reach ? Math.max(map.reach / view.step, 0.75) : station;
  for (let i = 0; i < map.size; i++) {
    const cx = toX(lon[i]), cy = toY(lat[i]);
    const wide = map.reach ? tall / Math.max(Math.cos((lat[i] * Math.PI) / 180), 0.05) : tall;
    for (let y = Math.max(0, Math.floor(cy - tall)); y < Math.min(height, cy + tall); y++) {
      for (let x = Math.max(0, Math.floor(cx - wide)); x < Math.min(width, cx + wide); x++) {
        const distance = ((x + 0.5 - cx) / wide) ** 2 + ((y + 0.5 - cy) / tall) ** 2;
        if (distance < nearest[y * width + x]) {
          nearest[y * width + x] = distance;
          pixels[y * width + x] = i;
        }
      }
    }
  }
}

function slopeColour(slope) {
  if (!Number.isFinite(slope)) return NOT_TESTED;
  const share = Math.min(Math.abs(slope) / map.slope.top, 1);
  return (slope > 0 ? RISING : FALLING).map((full) => 250 + (full - 250) * share);
}

function paint() {
  locatePixels();
  const context = canvas.getContext("2d"), image = context.createImageData(canvas.width, canvas.height);
  const test = $("test").value, first = $("member").value * map.size;
  const classes = map.values[`test ${test === "slope" ? "paper" : test}`];
  pixels.forEach((point, i) => {
    let colour = point >= 0 && COLOURS[classes[first + point]];
    if (!colour) return;
    if (test === "slope") colour = slopeColour(map.values.slope[first + point]);
    for (let k = 0; k < 3; k++) image.data[4 * i + k] = colour[k];
    image.data[4 * i + 3] = 255;
  });
  context.putImageData(image, 0, 0);
  for (const [name, width] of [["borders", 0.4], ["coasts", 0.9]]) {
    const points = map.values[name];
    context.beginPath();
    for (let i = 2; i < points.length; i += 2) {
      if (Number.isNaN(points[i])) continue;
      context[Number.isNaN(points[i - 2]) ? "moveTo" : "lineTo"](toX(points[i]), toY(points[i + 1]));
    }
    context.lineWidth = width;
    context.stroke();
  }
  paintGraticule(context);
  if (map.synthetic) {
    context.font = "bold 16px sans-serif";
    context.fillStyle = "#b00020";
    context.fillText("SYNTHETIC DATA", canvas.width - 165, 22);
  }
}

function degrees(value, negative, positive) {
  const wrapped = ((((value + 180) % 360) + 360) % 360) - 180;
  return `${Number(Math.abs(wrapped).toFixed(3))}°${wrapped < 0 ? negative : positive}`;
}

function paintGraticule(context) {
  const gap = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((g) => g / view.step > 70) ?? 60;
  context.font = "11px sans-serif";
  const mark = (label, line, at) => {
    context.fillStyle = "#0003";
    context.fillRect(...line);
    context.fillStyle = "black";
    context.fillText(label, ...at);
  };
  for (let lon = Math.ceil(view.west / gap) * gap; toX(lon) < canvas.width; lon += gap) {
    mark(degrees(lon, "W", "E"), [toX(lon), 0, 1, canvas.height], [toX(lon) + 3, canvas.height - 4]);
  }
  for (let lat = Math.floor(view.north / gap) * gap; toY(lat) < canvas.height - 14; lat -= gap) {
    mark(degrees(lat, "S", "N"), [0, toY(lat), canvas.width, 1], [3, toY(lat) - 3]);
  }
}

function showChoice() {
  const test = $("test").value, first = $("member").value * map.size;
  let entries;
  if (test === "slope") {
    const { top, factor, units } = map.slope;
    entries = [-1, -0.5, 0, 0.5, 1].map((k) => [slopeColour(k * top), Number((k * top * factor).toPrecision(2))]);
    entries[4][1] += ` ${units}`;
    entries.push([NOT_TESTED, DATA.labels[3]]);
  } else {
    const counts = new Uint32Array(256);
    map.values[`test ${test}`].subarray(first, first + map.size).forEach((kind) => counts[kind]++);
    entries = DATA.labels.map((label, kind) => [COLOURS[kind], `${label} (${counts[kind].toLocaleString("en")})`]);
  }
  $("legend").replaceChildren(...entries.flatMap(([colour, label]) => {
    const swatch = element("i");
    swatch.style.background = `rgb(${colour})`;
    return [element("span", swatch, label), " "];
  }));
  $("title").textContent = `${map.name}: ${map.subject}. ${$("test").selectedOptions[0].text}.`;
  $("values").replaceChildren();
  paint();
}

function spelled(name, values, i) {
  if (Number.isNaN(values[i])) return "–";
  if (name.endsWith("p_value") && values instanceof Float32Array && values[i] < 1e-37) return "< 1e-37";
  if (name === "n_valid") return String(values[i]);
  const rounded = Number(values[i].toPrecision(6));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

function showValues(x, y) {
  const point = pixels[Math.floor(y) * canvas.width + Math.floor(x)], { values } = map;
  if (!(point >= 0)) return $("values").replaceChildren();
  const i = $("member").value * map.size + point, columns = values.lon.length;
  const [row, column] = values.latEdges ? [Math.floor(point / columns), point % columns] : [point, point];
  const lines = [
    ["position", `${degrees(values.lat[row], "S", "N")} ${degrees(values.lon[column], "W", "E")}`],
    ...map.flags.map(([name, meanings]) => [name, meanings[values[name][i]] ?? "–"]),
    ...map.shown.map(([name, units]) => [name, spelled(name, values[name], i) + (units === "1" ? "" : ` ${units}`)]),
  ];
  $("values").replaceChildren(...lines.map(([name, text]) => element("tr", element("th", name), element("td", text))));
}

function wholeMap() {
  const [west, east, south, north] = map.extent;
  view = { west, north, step: Math.max((east - west) / 720, (north - south) / 600) };
  canvas.width = Math.round((east - west) / view.step);
  canvas.height = Math.round((north - south) / view.step);
  view.widest = view.step;
}

function repaintSoon() {
  pending ??= requestAnimationFrame(() => {
    pending = undefined;
    paint();
  });
}

function zoom(factor, x = canvas.width / 2, y = canvas.height / 2) {
  const step = Math.min(Math.max(view.step / factor, view.widest / 200), view.widest);
  Object.assign(view, { west: view.west + x * (view.step - step), north: view.north - y * (view.step - step), step });
  repaintSoon();
}

function pointer(event) {
  const box = canvas.getBoundingClientRect(), scale = canvas.width / box.width;
  return [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
}

async function showScenario() {
  const chosen = DATA.maps[$("scenario").value];
  chosen.loading ??= Promise.all(Object.entries(chosen.arrays).map(async ([name, packed]) => [name, await unpack(packed)]));
  chosen.values = Object.fromEntries(await chosen.loading);
  if (chosen !== DATA.maps[$("scenario").value]) return; // another was chosen meanwhile
  map = chosen;
  fillSelect("test", map.slope ? [...map.tests, ["slope", "Adjusted slope"]] : map.tests);
  fillSelect("member", map.members.map((label, i) => [i, label]));
  wholeMap();
  showChoice();
}

fillSelect("scenario", DATA.maps.map(({ name }, i) => [i, name]));
$("scenario").onchange = showScenario;
showScenario().then(() => {
  $("test").onchange = $("member").onchange = showChoice;
  $("zoom-in").onclick = () => zoom(2);
  $("zoom-out").onclick = () => zoom(0.5);
  $("reset").onclick = () => (wholeMap(), paint());
  canvas.onwheel = (event) => (event.preventDefault(), zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, ...pointer(event)));
  canvas.onpointerdown = (event) => showValues(...(drag = pointer(event)));
  canvas.onpointerup = canvas.onpointerleave = () => (drag = undefined);
  canvas.onpointermove = (event) => {
    const [x, y] = pointer(event);
    if (!drag) return showValues(x, y);
    view.west -= (x - drag[0]) * view.step;
    view.north += (y - drag[1]) * view.step;
    drag = [x, y];
    repaintSoon();
  };
});
