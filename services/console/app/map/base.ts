/** The map that needs no network: land, a graticule and towns, with the operator's tiles on top. */

import * as L from "leaflet";
import type { Position } from "../api/report";
import { get, query } from "../api/client";
import { site } from "../state/session";
import { lands } from "./borders";
import { roundStep } from "./geometry";
import { nameFitter } from "./names";

const MAX_ZOOM = 18;
const TOWNS_ASKED = 150;
const SPECK_PX = 3;

export const latLng = ({ latitude, longitude }: Position) => L.latLng(latitude, longitude);

/** A label. Its words go in as a text node, because Leaflet would parse a string as HTML. */
export function label(at: L.LatLngExpression, text: string, kind: string, pane = "markerPane") {
  const html = document.createElement("span");
  html.textContent = text;
  const icon = L.divIcon({ html, className: `map-label ${kind}`, iconSize: [0, 0] });
  return L.marker(at, { icon, pane, interactive: false, keyboard: false });
}

export function createMap(element: HTMLElement): L.Map {
  const map = L.map(element, {
    attributionControl: false,
    zoomControl: false,
    zoomAnimation: false,
    minZoom: 1,
    maxZoom: MAX_ZOOM,
    zoomSnap: 0.5,
    worldCopyJump: true,
  }).setView([35, 0], 1);
  // Below the tiles, so that the built-in map shows wherever a tile does not come.
  map.createPane("ground").style.zIndex = "100";
  map.createPane("names").style.zIndex = "150";
  L.control.scale({ position: "bottomleft" }).addTo(map);
  const { tiles } = site.peek();
  if (tiles) {
    const options = {
      maxNativeZoom: tiles.max_zoom ?? MAX_ZOOM,
      referrerPolicy: "origin",
    } as const;
    L.tileLayer(tiles.url, options).addTo(map);
  }
  redrawOnMove(map, land);
  redrawOnMove(map, (view) => Promise.resolve(graticule(view)));
  redrawOnMove(map, towns);
  return map;
}

function redrawOnMove(map: L.Map, draw: (map: L.Map) => Promise<L.Layer[]>): void {
  const group = L.layerGroup().addTo(map);
  let timer: number | undefined;
  let round = 0;
  const redraw = async (own: number) => {
    const layers = await draw(map);
    if (own !== round) return;
    group.clearLayers();
    layers.forEach((layer) => group.addLayer(layer));
  };
  const cancel = () => {
    clearTimeout(timer);
    return ++round;
  };
  const schedule = () => {
    const own = cancel();
    // A map that has been removed meanwhile can't be measured, and needs no drawing.
    timer = setTimeout(() => void redraw(own).catch(() => undefined), 30);
  };
  map.on("moveend", schedule).on("unload", cancel);
  schedule();
}

async function land(map: L.Map): Promise<L.Layer[]> {
  const all = await lands();
  const view = map.getBounds().pad(0.5);
  const degreesPerPixel = 360 / (256 * 2 ** map.getZoom());
  const shown = all.filter(
    ({ bounds }) =>
      bounds.intersects(view) && bounds.getEast() - bounds.getWest() > SPECK_PX * degreesPerPixel,
  );
  return shown.map(({ rings }) =>
    L.polygon(
      rings.map((ring) => thinned(ring, degreesPerPixel)),
      { className: "land", pane: "ground", interactive: false },
    ),
  );
}

/** Leaflet would project every point first, which for a continent stalls the page. */
function thinned(ring: L.LatLngTuple[], degrees: number): L.LatLngTuple[] {
  let last: L.LatLngTuple | undefined;
  return ring.filter((point) => {
    if (last && Math.abs(point[0] - last[0]) + Math.abs(point[1] - last[1]) < degrees) return false;
    last = point;
    return true;
  });
}

function graticule(map: L.Map): L.Layer[] {
  const view = map.getBounds();
  const [south, north, west, east] = [
    view.getSouth(),
    view.getNorth(),
    view.getWest(),
    view.getEast(),
  ];
  const { x: width, y: height } = map.getSize();
  const lines = (from: number, to: number, pixels: number, signs: string) => {
    if (pixels === 0) return [];
    const step = roundStep(to - from, Math.max(2, pixels / 110));
    const digits = Math.max(0, -Math.floor(Math.log10(step)));
    const first = Math.ceil(from / step);
    return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => {
      const at = (first + index) * step;
      const wrapped = L.Util.wrapNum(at, [-180, 180], true);
      return {
        at,
        text: `${Math.abs(wrapped).toFixed(digits)}°${signs.charAt(wrapped < 0 ? 1 : 0)}`,
      };
    });
  };
  const line = (...ends: L.LatLngTuple[]) =>
    L.polyline(ends, { className: "graticule", pane: "names", interactive: false });
  return [
    ...lines(south, north, height, "NS").flatMap(({ at, text }) => [
      line([at, west], [at, east]),
      label([at, west], text, "parallel", "names"),
    ]),
    ...lines(west, east, width, "EW").flatMap(({ at, text }) => [
      line([south, at], [north, at]),
      label([north, at], text, "meridian", "names"),
    ]),
  ];
}

async function towns(map: L.Map): Promise<L.Layer[]> {
  const view = map.getBounds();
  const clamp = (degrees: number, limit: number) =>
    Math.max(-limit, Math.min(limit, degrees)).toFixed(4);
  const box = {
    south: clamp(view.getSouth(), 90),
    north: clamp(view.getNorth(), 90),
    west: clamp(view.getWest(), 180),
    east: clamp(view.getEast(), 180),
  };
  const { places } = await get<{ places: (Position & { name: string })[] }>(
    `/places${query({ ...box, limit: TOWNS_ASKED })}`,
  );
  const point = (at: L.LatLng) => map.latLngToContainerPoint(at);
  const markers: L.Point[] = [];
  map.eachLayer((layer) => {
    if (
      layer instanceof L.Marker &&
      layer.options.pane === "markerPane" &&
      !layer.options.interactive
    )
      markers.push(point(layer.getLatLng()));
  });
  const sideOf = nameFitter(map.getSize(), markers);
  // The largest come first.
  return places.flatMap((place) => {
    const side = sideOf(place.name, point(latLng(place)));
    return side ? label(latLng(place), place.name, `town ${side}`, "names") : [];
  });
}
