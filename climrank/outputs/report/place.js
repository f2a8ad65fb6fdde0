// The panels beside the map: the selected place, and the region's mean.

const GAP = 65535;

function placeName(place) {
  const { extent, names, label, members, position: only } = state.view;
  if (!extent) return [names?.[0], members[state.member], only].filter(Boolean).join(", ") || label;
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

const bracketed = (text) => text && ` (${text})`;

function answer(layer, place) {
  const outcome = (word(`verdict ${layer.name}`, place) || DATA.labels[outcomeAt(layer, place)]).toLowerCase();
  return `${layer.label}: ${outcome}${bracketed(word(`p ${layer.name}`, place))}.`;
}

// Returns the lines on the answer to report.
function finding(place) {
  const { layers: [layer], units, confidence } = state.view, at = (name) => word(name, place);
  const step = `${at("stepSize")} ${units}`.trim() + bracketed(at("stepPercent"));
  const interval = at("low") && `; ${confidence} interval ${at("low")} to ${at("high")}`;
  return [
    answer(layer, place),
    at("stepYear") && `Step: ${step} in ${at("stepYear")}.`,
    rampText(layer, place) && `Slope: ${rampText(layer, place)}${bracketed(at("percent"))}${interval}.`,
    at("votes"),
    at("why"),
  ];
}

function besideTheFinding(place) {
  const { layers, slopeUnits } = state.view, sen = word("sen", place);
  return layers.slice(1).map((layer) => {
    const [low, high] = ["low", "high"].map((end) => word(`${end} ${layer.name}`, place));
    if (layer.ramp) return layer.name !== "break" && rampText(layer, place) && `${layer.label}: ${layerText(layer, place)}${bracketed(low && `${low} to ${high}`)}.`;
    if (outcomeAt(layer, place) === OUTCOME.NOT_TESTED) return "";
    return answer(layer, place) + (layer.name === "mann-kendall" && sen ? ` Sen's slope: ${sen} ${slopeUnits}.` : "");
  });
}

function showPlaceChart(place) {
  const { values, arrays, series } = state.view, i = state.first + place;
  if (!values.yearly) return $("place-chart").replaceChildren();
  const [year, size] = ["stepYear", "stepSize"].map((name) => Number(arrays[name]?.numbers[values[name][i]]));
  const isAbrupt = year && outcomeAt(state.view.layers[0], place) === OUTCOME.ABRUPT;
  const fit = isAbrupt ? { step: { year, size }, label: `Step in ${year}` } : { slopes: values.slopes?.subarray(3 * i, 3 * i + 3), label: "Trend" };
  const doubted = values.doubted?.subarray(i * series.years.length, (i + 1) * series.years.length);
  showChart($("place-chart"), placeName(place), yearlyValues(i), { ...fit, doubted });
}

function showAllValues(place) {
  const { values, arrays } = state.view;
  const rows = Object.entries(arrays).filter(([key]) => key.startsWith("value ")).map(([key, { words, units }]) => {
    const name = key.slice("value ".length);
    const text = words ? word(key, place) || "–" : spelled(name, values[key], state.first + place) + (units === "1" ? "" : ` ${units}`);
    return element("tr", element("th", name), element("td", text));
  });
  $("values").replaceChildren(...rows);
  $("values").parentElement.hidden = !rows.length;
}

function showPlace() {
  const place = state.selected;
  $("place").hidden = place < 0 || !isInside(place);
  if ($("place").hidden) return;
  $("place-name").textContent = placeName(place);
  for (const [id, lines] of [["verdict", finding(place)], ["beside", besideTheFinding(place)]]) {
    $(id).replaceChildren(...lines.filter(Boolean).map((line) => element("p", line)));
  }
  say("doubts", word("doubts", place));
  showPlaceChart(place);
  showAllValues(place);
}

function showRegion() {
  const { values, series, note } = state.view;
  say("left-out", note);
  $("region").hidden = !values.region;
  if (!values.region) return;
  $("region-name").textContent = series.regionName;
  const fit = { slopes: values.regionSlopes, label: series.regionTrend, breakYear: series.commonBreak };
  showChart($("region-chart"), series.regionName, values.region, fit);
}
