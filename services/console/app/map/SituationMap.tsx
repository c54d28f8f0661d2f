import * as L from "leaflet";
import { Copy, MapPinOff } from "lucide-preact";
import { useEffect, useState } from "preact/hooks";
import type { Case } from "../api/case";
import { path } from "../api/client";
import type { Position } from "../api/report";
import { Camera } from "../case/Camera";
import { notify } from "../state/notices";
import { site } from "../state/session";
import { Button } from "../ui/Button";
import { useLoad } from "../ui/hooks";
import { Panel } from "../ui/Panel";
import { Empty, Unknown } from "../ui/states";
import { chosenPsap, nearTown } from "../words/case";
import { compass, coordinates, distance, regionName } from "../words/format";
import { useCoverage, type Area } from "./areas";
import { label, latLng } from "./base";
import { moved, uncertainty } from "./geometry";
import { MapView, useLayers } from "./MapView";

const VIEWS = { scene: "Scene", around: "Around", area: "PSAP area" };
type View = keyof typeof VIEWS;

const SCENE_M = 500;
const AROUND_M = 22_000;

export function SituationMap({ c }: { c: Case }) {
  // Without tiles there is little to see close up.
  const [view, setView] = useState<{ name: View }>({ name: site.value.tiles ? "scene" : "around" });
  const views = c.position && (
    <div class="segments" role="group" aria-label="View">
      {Object.entries(VIEWS).map(([name, text]) => (
        <Button
          key={name}
          kind="quiet"
          pressed={view.name === name}
          onClick={() => setView({ name: name as View })}
        >
          {text}
        </Button>
      ))}
    </div>
  );
  return (
    <Panel title="Position" class="situation" aside={views}>
      <div class="stage">
        {c.position ? (
          <Scene c={c} position={c.position} view={view} />
        ) : (
          <Empty icon={MapPinOff} title="Position unknown">
            <p>{c.address ?? "Ask the occupants where they are."}</p>
          </Empty>
        )}
        {c.camera && <Camera c={c} />}
      </div>
      {c.position && <Whereabouts c={c} position={c.position} />}
    </Panel>
  );
}

interface Placed {
  c: Case;
  position: Position;
}

function Scene({ c, position, view }: Placed & { view: { name: View } }) {
  const [map, setMap] = useState<L.Map>();
  const psap = chosenPsap(c)?.id;
  // A PSAP that a LoST server named is not in the directory.
  const listed = psap !== undefined && !psap.startsWith("lost:");
  const area = useCoverage(useLoad<Area>(listed ? path`/psaps/${psap}/area` : null).data);
  const { areas, metres = 0 } = uncertainty(c);
  const here = latLng(position);
  const town = c.route?.place.town;
  const earlier = c.report.earlier_positions ?? [];
  const facts = JSON.stringify([position, c.heading, c.locations, earlier, town, metres]);

  useLayers(map, () => [L.polygon(area, { className: "psap-area", interactive: false })], [area]);
  useLayers(map, () => {
    const quiet = { interactive: false };
    const centre = town && latLng(moved(position, town.bearing + 180, town.distance_m));
    return [
      ...(centre ? [L.polyline([here, centre], { className: "to-town", ...quiet })] : []),
      ...areas.map((edge) => L.polygon(edge.map(latLng), { className: "uncertainty", ...quiet })),
      L.polyline([here, ...earlier.map(latLng)], { className: "trail", ...quiet }),
      ...earlier.map((at) =>
        L.circleMarker(latLng(at), { className: "earlier", radius: 3.5, ...quiet }),
      ),
      vehicleMarker(here, c.heading),
    ];
  }, [facts, area]);

  useEffect(() => {
    const near = area.filter(([edge = []]) => L.latLngBounds(edge).pad(0.2).contains(here));
    const bounds = {
      scene: () =>
        here
          .toBounds(Math.max(SCENE_M, metres * 2.4))
          .extend(L.latLngBounds([here, ...earlier.map(latLng)])),
      around: () => here.toBounds(Math.max(AROUND_M, metres * 2.4, (town?.distance_m ?? 0) * 2.6)),
      area: () =>
        here
          .toBounds(AROUND_M)
          .extend(L.latLngBounds([here, ...(near.length > 0 ? near : area).flat(2)])),
    }[view.name]();
    map?.invalidateSize().fitBounds(bounds, { animate: false, padding: [8, 8] });
  }, [map, view, position.latitude, position.longitude, town?.name, view.name === "area" && area]);

  return (
    <MapView label="Map of the vehicle’s position" map={map} onReady={setMap}>
      {view.name === "area" && area.length === 0 && (
        <p class="map-note">This PSAP has no area to draw.</p>
      )}
    </MapView>
  );
}

function vehicleMarker(at: L.LatLng, heading: number | null): L.Marker {
  const marker = label(at, "", heading === null ? "position" : "position headed");
  return marker.on("add", () =>
    marker.getElement()?.style.setProperty("--heading", `${heading ?? 0}deg`),
  );
}

function Whereabouts({ c, position }: Placed) {
  const { metres } = uncertainty(c);
  const country = c.route?.place.country;
  const copy = async () => {
    await navigator.clipboard.writeText(coordinates(position));
    notify("The position has been copied.");
  };
  return (
    <div class="whereabouts">
      <div>
        <strong>
          {[nearTown(c), country && regionName(country)].filter(Boolean).join(", ") ||
            "No town is near"}
        </strong>
        {c.address && (
          <p class="clip" title={c.address}>
            {c.address}
          </p>
        )}
        <p class="readings">
          <span>{coordinates(position)}</span>
          {c.report.position_trusted === false ? (
            <span class="doubt">Not trusted</span>
          ) : metres === undefined ? (
            <Unknown>Accuracy unknown</Unknown>
          ) : (
            <span>± {distance(metres)}</span>
          )}
          {c.heading === null ? (
            <Unknown>Heading unknown</Unknown>
          ) : (
            <span>
              Heading {compass(c.heading)} {Math.round(c.heading)}°
            </span>
          )}
        </p>
      </div>
      {isSecureContext && (
        <Button kind="quiet" icon={Copy} label="Copy the position" onClick={copy} />
      )}
    </div>
  );
}
