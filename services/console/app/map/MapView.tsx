import type * as L from "leaflet";
import { Minus, Plus } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { site } from "../state/session";
import { Button } from "../ui/Button";
import { createMap } from "./base";

interface Props {
  label: string;
  map: L.Map | undefined;
  onReady: (map: L.Map) => void;
  /** Laid over the map. */
  children?: ComponentChildren;
}

export function MapView({ label, map, onReady, children }: Props) {
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    if (!element.current) return;
    const made = createMap(element.current);
    const resizing = new ResizeObserver(() => made.invalidateSize({ animate: false }));
    resizing.observe(element.current);
    onReady(made);
    return () => {
      resizing.disconnect();
      made.remove();
    };
  }, []);
  const credit = [site.value.tiles?.attribution, "Natural Earth", "GeoNames"].filter(Boolean);
  return (
    <div class="map">
      <div
        ref={element}
        role="group"
        aria-label={`${label}. Arrow keys move it, plus and minus zoom.`}
      />
      <div class="zoom">
        <Button icon={Plus} label="Zoom in" onClick={() => map?.zoomIn()} />
        <Button icon={Minus} label="Zoom out" onClick={() => map?.zoomOut()} />
      </div>
      <small class="credit">{credit.join(" · ")}</small>
      {children}
    </div>
  );
}

/** Keeps the layers that `draw` returns on the map, and draws them again when `inputs` change. */
export function useLayers(map: L.Map | undefined, draw: () => L.Layer[], inputs: unknown[]): void {
  useEffect(() => {
    if (!map) return;
    const layers = draw();
    layers.forEach((layer) => layer.addTo(map));
    return () => layers.forEach((layer) => layer.remove());
  }, [map, ...inputs]);
}
