import { useSignal } from "@preact/signals";
import * as L from "leaflet";
import { Plus, SearchX, Upload } from "lucide-preact";
import { useEffect, useState } from "preact/hooks";
import type { Route } from "../../api/case";
import { get, messageOf, query, request, send } from "../../api/client";
import { coverage, useWorld } from "../../map/areas";
import { label } from "../../map/base";
import { MapView, useLayers } from "../../map/MapView";
import { complain } from "../../state/notices";
import { Button } from "../../ui/Button";
import { DownloadButton } from "../../ui/DownloadButton";
import { Field } from "../../ui/fields";
import { useLoad } from "../../ui/hooks";
import { Page } from "../../ui/Page";
import { Await, Badge, Empty } from "../../ui/states";
import { PROFILES } from "../../words/case";
import { count, fold, regionName, wordFor } from "../../words/format";
import { Import, IMPORT_PATIENCE_MS } from "../Import";
import { Editor } from "./Editor";
import { toEntry, toFeature, type Entry, type Stored } from "./entries";

const MAX_LISTED = 200;

export interface Edition {
  entries: Entry[];
  /** Sent back with a change, so that one admin does not overwrite another's. */
  etag: string;
}

export interface Saved {
  psaps: number;
  warnings: string[];
}

async function load(): Promise<Edition> {
  const response = await send("GET", "/directory", { patience: IMPORT_PATIENCE_MS });
  const { features } = (await response.json()) as { features: Stored[] };
  // A proxy that compresses weakens the tag.
  const etag = response.headers.get("ETag")?.replace(/^W\//, "") ?? "";
  return { entries: features.map(toEntry), etag };
}

export function Directory() {
  const [{ data, error }, setLoaded] = useState<{ data?: Edition; error?: string }>({});
  const [map, setMap] = useState<L.Map>();
  const [editing, edit] = useState<Entry>();
  const [importing, setImporting] = useState(false);
  const reload = () =>
    void load().then(
      (fresh) => setLoaded({ data: fresh }),
      (failure: unknown) => setLoaded((last) => ({ ...last, error: messageOf(failure) })),
    );
  useEffect(reload, []);

  const replace = async (body: File, dryRun: boolean) => {
    const headers = { "If-Match": data?.etag ?? "" };
    const saved = await request<Saved>("PUT", `/directory?dry_run=${dryRun}`, {
      body,
      headers,
      patience: IMPORT_PATIENCE_MS,
    });
    if (!dryRun) reload();
    return [`It has ${count(saved.psaps, "PSAP")}.`, ...saved.warnings];
  };
  const buttons = !editing && (
    <>
      <DownloadButton path="/directory" file="psaps.geojson">
        Export
      </DownloadButton>
      <Button icon={Upload} disabled={!data} onClick={() => setImporting(true)}>
        Import GeoJSON
      </Button>
      <Button kind="primary" icon={Plus} disabled={!data} onClick={() => edit(toEntry({}))}>
        Add a PSAP
      </Button>
    </>
  );
  return (
    <Page
      title="PSAP directory"
      about="Where each call goes. A change applies to the next call, on every node."
      buttons={buttons}
    >
      <div class="directory">
        <div class="panel">
          <Await what="the directory" loaded={{ data, error, reload }}>
            {(edition) =>
              editing ? (
                <Editor
                  entry={editing}
                  edition={edition}
                  map={map}
                  reload={reload}
                  onClose={() => edit(undefined)}
                />
              ) : (
                <List entries={edition.entries} edit={edit} />
              )
            }
          </Await>
        </div>
        <div class="panel">
          <MapView label="Map of the PSAPs’ areas" map={map} onReady={setMap}>
            {map && data && <Areas map={map} entries={data.entries} editing={editing} />}
            {map && !editing && <RouteTest map={map} />}
          </MapView>
        </div>
      </div>
      {importing && (
        <Import
          title="Replace the directory"
          about="A GeoJSON file replaces every entry. Export the present ones first, to keep them."
          accept=".geojson,.json"
          send={replace}
          onClose={() => setImporting(false)}
        />
      )}
    </Page>
  );
}

function covers({ geometry, country, isDefault }: Entry): string {
  if (geometry) return ["Drawn area", country && regionName(country)].filter(Boolean).join(" in ");
  return country ? regionName(country) : isDefault ? "Everywhere else" : "Only as a fallback";
}

function List({ entries, edit }: { entries: Entry[]; edit: (entry: Entry) => void }) {
  const search = useSignal("");
  const down = useLoad<{ psaps: { id: string; down: boolean }[] }>("/psaps").data?.psaps.filter(
    (psap) => psap.down,
  );
  const found = entries.filter((entry) =>
    fold(`${entry.id} ${entry.name} ${covers(entry)}`).includes(fold(search.value)),
  );
  return (
    <>
      <div class="padded">
        <Field
          label={`Search ${count(entries.length, "PSAP")}`}
          type="search"
          hotkey="/"
          bind={search}
        />
      </div>
      {found.length === 0 && <Empty icon={SearchX} title="No PSAP matches" />}
      <ul class="scroll rows">
        {found.slice(0, MAX_LISTED).map((entry) => (
          <li key={entry.id}>
            <button type="button" onClick={() => edit(entry)}>
              <span class="line">
                <strong class="clip">{entry.name}</strong>
                {entry.isDefault && <Badge tone="accent">Default</Badge>}
                {down?.some(({ id }) => id === entry.id) && <Badge tone="danger">Down</Badge>}
              </span>
              <small>
                {covers(entry)} · {wordFor(PROFILES, entry.profile) ?? entry.profile}
              </small>
            </button>
          </li>
        ))}
        {found.length > MAX_LISTED && (
          <li class="padded faint">And {found.length - MAX_LISTED} more. Search to find them.</li>
        )}
      </ul>
    </>
  );
}

function Areas({ map, entries, editing }: { map: L.Map; entries: Entry[]; editing?: Entry }) {
  const world = useWorld();
  const shape = (entry: Entry) => {
    const kind = entry.geometry ? "psap-area" : "psap-area country";
    return L.polygon(coverage(toFeature(entry), world), { className: kind, interactive: false });
  };
  // The editor draws the area that is being edited.
  const drawn = entries.filter((entry) => entry.geometry && entry.id !== editing?.id);
  const countries = entries.filter((entry) => !entry.geometry);
  useLayers(map, () => countries.map(shape), [entries, world]);
  useLayers(map, () => drawn.map(shape), [entries, editing]);
  useEffect(() => {
    if (editing && !editing.id) return;
    const bounds = L.latLngBounds([]);
    for (const entry of editing ? [editing] : entries) {
      const parts = coverage(toFeature(entry), world).map(([edge = []]) => edge);
      // A country is shown by its mainland, not by its farthest island.
      const shown = entry.geometry ? parts : parts.sort((a, b) => b.length - a.length).slice(0, 1);
      shown.forEach((edge) => edge.length > 0 && bounds.extend(L.latLngBounds(edge)));
    }
    if (bounds.isValid()) map.fitBounds(bounds, { animate: false, padding: [40, 40] });
  }, [map, world, editing]);
  return null;
}

/** Shows whom the gateway would dial from a point. */
function RouteTest({ map }: { map: L.Map }) {
  const [tested, setTested] = useState<{ at: L.LatLng; route: Route }>();
  const test = async (at: L.LatLng) => {
    const { lat: latitude, lng: longitude } = at.wrap();
    setTested({ at, route: await get<Route>(`/route${query({ latitude, longitude })}`) });
  };
  useEffect(() => {
    const click = ({ latlng }: L.LeafletMouseEvent) => void test(latlng).catch(complain);
    map.on("click", click);
    return () => void map.off("click", click);
  }, [map]);
  useLayers(map, () => (tested ? [label(tested.at, "", "position")] : []), [tested]);
  return (
    <div class="map-note">
      <p role="status">
        {tested ? (
          <>
            From here: <strong>{tested.route.psap.name}</strong>
            {tested.route.fallbacks.map(({ name }) => `, then ${name}`)}
          </>
        ) : (
          "Click the map to see which PSAP a call from there would reach."
        )}
      </p>
      <Button onClick={() => test(map.getCenter())}>Test the centre</Button>
    </div>
  );
}
