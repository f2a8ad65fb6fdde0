// The panels beside the map: the selected place, and the region's mean.

const GAP = 65535;

function placeName(place) {
  const { extent, names, name, members } = state.view;
  if (!extent) return members[state.member] || name;
  const [lon, lat] = centre(place);
  const position = Number.isFinite(lon + lat) ? `${degrees(lat, "S", "N")} ${degrees(lon, "W", "E")}` : "no position";
  return !names ? position : state.view.values.rings ? names[place] : `${names[place]} (${position})`;
}

function spelled(name, values, i) {
  if (Number.isNaN(values[i])) return "–";
  if (name.endsWith("p_value") && values instanceof Float32Array && values[i] < 1e-37) return "< 1e-37";
  if (name === "n_valid") return String(values[i]);
  const rounded = Number(values[i].toPrecision(6));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

function yearlyValues(i) {
  const { yearly, yearlyLow, yearlyStep } = state.view.values, n = state.view.series.years.length;
  return Array.from(yearly.subarray(i * n, (i + 1) * n), (level) => (level === GAP ? NaN : yearlyLow[i] + level * yearlyStep[i]));
}

function verdict(place, slopes, breakYear) {
  const { values, layers, flags, slope } = state.view, i = state.first + place;
  const reasons = flags.filter(([name]) => name.endsWith("status")).map(([name, meanings]) => meanings[values[name][i]]);
  const why = reasons.find((reason) => reason !== "tested")?.replaceAll("_", " ");
  const lines = [`${layers[0].label}: ${layerText(layers[0], place).toLowerCase()}${why ? ` (${why})` : ""}.`];
  if (Number.isFinite(slopes?.[0])) lines.push(`Slope: ${signed(slopes[0])} ${slope[1]} (${signed(slopes[1])} to ${signed(slopes[2])}).`);
  if (slopes?.[1] * slopes?.[2] > 0 && layerValues(layers[0])[place] === OUTCOME.NOT_REJECTED) {
    lines.push("That interval excludes zero, but it is for this place alone, and is not the test.");
  }
  for (const layer of layers) {
    if (layer.name.startsWith("effect_") && Number.isFinite(layerValues(layer)[place])) lines.push(`${layer.label}: ${layerText(layer, place)}.`);
  }
  const witness = state.view.isDaily ? "; in rain it may lie in the dry days, not in the mean" : "";
  if (breakYear) lines.push(`Break in ${breakYear} (p = ${short(values.break_p_value[i])})${witness}.`);
  else if (Number.isFinite(values.break_p_value?.[i])) lines.push(`${NO_BREAK}.`);
  return lines;
}

function showPlace() {
  const { values, flags, shown, slope, alpha } = state.view, place = state.selected, i = state.first + place;
  $("place").hidden = place < 0;
  if (place < 0) return;
  const slopes = slope && ["slope", "slope_low", "slope_high"].map((name) => values[name][i] * slope[0]);
  const breakYear = values.break_p_value?.[i] <= alpha ? values.break_year[i] : undefined;
  $("place-name").textContent = placeName(place);
  $("verdict").replaceChildren(...verdict(place, slopes, breakYear).map((line) => element("p", line)));
  if (values.yearly) showChart($("place-chart"), placeName(place), yearlyValues(i), { slopes, breakYear, breakLabel: "Break in" });
  else $("place-chart").replaceChildren();
  const rows = [
    ...flags.map(([name, meanings]) => [name, meanings[values[name][i]] ?? "–"]),
    ...shown.map(([name, units]) => [name, spelled(name, values[name], i) + (units === "1" ? "" : ` ${units}`)]),
  ];
  $("values").replaceChildren(...rows.map(([name, text]) => element("tr", element("th", name), element("td", text))));
}

function showRegion() {
  const { values, series, size, noun, commonBreak } = state.view, n = series.years.length;
  say("series-note", series.note);
  $("region").hidden = !values.region || size < 2;
  if ($("region").hidden) return;
  const name = `Mean of the tested ${noun === "series" ? "places" : noun}, ${series.weighting}`;
  $("region-name").textContent = name;
  const means = values.region.subarray(state.member * n, (state.member + 1) * n);
  showChart($("region-chart"), name, means, { breakYear: commonBreak, breakLabel: "Many break in" });
}
