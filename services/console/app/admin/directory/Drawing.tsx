import type { Position } from "geojson";
import * as L from "leaflet";
import { Eraser, PenLine, Undo2 } from "lucide-preact";
import { useEffect, useState } from "preact/hooks";
import { unbroken } from "../../map/borders";
import { useLayers } from "../../map/MapView";
import { Button } from "../../ui/Button";
import { count } from "../../words/format";
import { spliced, type Corner, type Outline } from "./entries";

/** With more corners than this in view, one has to zoom in to move them. */
const MAX_HANDLES = 150;
const MAX_UNDO = 50;
const NUDGE_PX = 4;
const NUDGES: Partial<Record<string, L.PointTuple>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

interface Props {
  map: L.Map;
  outline: Outline;
  onChange: (outline: Outline) => void;
}

const toPosition = (at: L.LatLng): Position =>
  [at.wrap().lng, at.lat].map((degrees) => Number(degrees.toFixed(6)));

/** Draws and reshapes an area on the map, by pointer or by keyboard. */
export function Drawing({ map, outline, onChange }: Props) {
  const [past, setPast] = useState<Outline[]>([]);
  /** The polygon that new corners go to. */
  const [growing, setGrowing] = useState<number | null>(null);
  const [view, setView] = useState(() => map.getBounds());
  const [focused, setFocused] = useState<string>();
  const change = (next: Outline, focus?: Corner) => {
    setPast([...past, outline].slice(-MAX_UNDO));
    setFocused(focus?.join());
    onChange(next);
  };

  useEffect(() => {
    const add = (at: L.LatLng) => {
      if (growing === null) return;
      const edge = outline[growing]?.[0];
      change(
        edge
          ? spliced(outline, [growing, 0, edge.length], 0, toPosition(at))
          : [...outline, [[toPosition(at)]]],
      );
      if (!edge) setGrowing(outline.length);
    };
    const handlers: L.LeafletEventHandlerFnMap = {
      moveend: () => setView(map.getBounds()),
      click: ({ latlng }) => add(latlng),
      keypress: ({ originalEvent: { key, target } }) =>
        key === "Enter" && target === map.getContainer() && add(map.getCenter()),
    };
    map
      .on(handlers)
      .getContainer()
      .classList.toggle("drawing", growing !== null);
    return () => map.off(handlers).getContainer().classList.remove("drawing");
  });

  const rings = outline.map((polygon) => polygon.map(unbroken));
  const corners = rings.flatMap((polygon, p) =>
    polygon.flatMap((ring, r) =>
      ring.map((at, index) => ({
        at,
        next: ring[(index + 1) % ring.length] ?? at,
        corner: [p, r, index] as Corner,
      })),
    ),
  );
  const inView = corners.filter(({ at }) => view.contains(at));

  const cornerHandle = (at: L.LatLngTuple, corner: Corner) => {
    const marker = handle(at, "corner", `Corner ${corner[2] + 1}`);
    const move = (to: L.LatLng) => change(spliced(outline, corner, 1, toPosition(to)), corner);
    const remove = () => change(spliced(outline, corner, 1));
    return marker
      .on("add", () => corner.join() === focused && marker.getElement()?.focus())
      .on("dragend", () => move(marker.getLatLng()))
      .on("contextmenu", remove)
      .on("keydown", ({ originalEvent: event }) => {
        const nudge = NUDGES[event.key];
        if (nudge) move(map.unproject(map.project(at).add(L.point(nudge).multiplyBy(NUDGE_PX))));
        else if (["Delete", "Backspace"].includes(event.key)) remove();
        else return;
        L.DomEvent.stop(event);
      });
  };
  const middleHandle = (at: L.LatLngTuple, next: L.LatLngTuple, [p, r, index]: Corner) => {
    const marker = handle(
      L.latLngBounds(at, next).getCenter(),
      "middle",
      `Add a corner after corner ${index + 1}`,
    );
    const added: Corner = [p, r, index + 1];
    const insert = () => change(spliced(outline, added, 0, toPosition(marker.getLatLng())), added);
    return marker
      .on("dragend click", insert)
      .on("keypress", ({ originalEvent }) => originalEvent.key === "Enter" && insert());
  };
  useLayers(
    map,
    () => [
      L.polygon(rings, { className: "psap-area edited", interactive: false }),
      ...(inView.length > MAX_HANDLES ? [] : inView).flatMap(({ at, next, corner }) => [
        cornerHandle(at, corner),
        ...(growing === null ? [middleHandle(at, next, corner)] : []),
      ]),
    ],
    [outline, view, growing],
  );

  const undo = () => {
    onChange(past.at(-1) ?? outline);
    setPast(past.slice(0, -1));
  };
  const draw = () => {
    setFocused(undefined);
    setGrowing(growing === null ? outline.length : null);
    if (growing === null) map.getContainer().focus();
  };
  const help =
    growing !== null
      ? "Click the map to add each corner, or move it with the arrow keys and press Enter."
      : corners.length === 0
        ? "With no area, it covers its country."
        : inView.length > MAX_HANDLES
          ? "Zoom in to move its corners."
          : "Drag a corner, or nudge it with the arrow keys. Right-click or Delete removes it.";
  return (
    <fieldset>
      <legend>Area{corners.length > 0 && `: ${count(corners.length, "corner")}`}</legend>
      <div class="buttons">
        <Button icon={PenLine} pressed={growing !== null} onClick={draw}>
          {growing !== null ? "Finish drawing" : corners.length > 0 ? "Draw another part" : "Draw"}
        </Button>
        <Button icon={Undo2} label="Undo" disabled={past.length === 0} onClick={undo} />
        <Button
          icon={Eraser}
          label="Remove the area"
          disabled={corners.length === 0}
          onClick={() => change([])}
        />
      </div>
      <small role="status">{help}</small>
    </fieldset>
  );
}

function handle(at: L.LatLngExpression, kind: string, title: string): L.Marker {
  const icon = L.divIcon({ className: `handle ${kind}`, iconSize: [24, 24] });
  return L.marker(at, { icon, title, draggable: true });
}
