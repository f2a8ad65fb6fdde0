// The page's data, what is being shown, and small helpers.
"use strict";

const $ = (id) => document.getElementById(id);
const DATA = JSON.parse($("data").textContent);
const OUTCOME = DATA.outcomes;
const TYPES = { f8: Float64Array, f4: Float32Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array };
const ABSENT = 255;

// `first` is where the member starts in the view's arrays. `cursor` and `selected` are places, or -1.
const state = { view: null, layer: null, member: 0, first: 0, cursor: -1, selected: -1 };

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

function say(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

function short(value, digits = 2) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits));
  return (rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

const signed = (value) => (value > 0 ? "+" : "") + short(value);

function degrees(value, negative, positive) {
  const wrapped = ((((value + 180) % 360) + 360) % 360) - 180;
  return `${Number(Math.abs(wrapped).toFixed(3))}°${wrapped < 0 ? negative : positive}`;
}

// Returns a place's [longitude, latitude].
function centre(place) {
  const { lat, lon, latEdges } = state.view.values;
  return latEdges ? [lon[place % lon.length], lat[Math.floor(place / lon.length)]] : [lon[place], lat[place]];
}

const isInside = (place) => state.view.values["layer paper"][state.first + place] !== ABSENT;
