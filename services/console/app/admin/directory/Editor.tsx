import type * as L from "leaflet";
import { Trash2 } from "lucide-preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { ApiError, path, request } from "../../api/client";
import { polygonsIn } from "../../map/areas";
import { notify } from "../../state/notices";
import { Button } from "../../ui/Button";
import { Confirm } from "../../ui/Dialog";
import { Field, Select, textOf } from "../../ui/fields";
import { useAction } from "../../ui/hooks";
import { Callout } from "../../ui/states";
import { PROFILES } from "../../words/case";
import type { Edition, Saved } from "./Directory";
import { Drawing } from "./Drawing";
import { FIELDS, opened, toFeature, toGeometry, type Entry } from "./entries";

interface Props {
  /** One without an id is new. */
  entry: Entry;
  edition: Edition;
  map?: L.Map;
  reload: () => void;
  onClose: () => void;
}

export function Editor({ entry, edition, map, reload, onClose }: Props) {
  const [original] = useState(() => opened(polygonsIn(entry.geometry)));
  const [outline, setOutline] = useState(original);
  const [deleting, setDeleting] = useState(false);
  const { run, busy, error } = useAction();
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => form.current?.querySelector("input")?.focus(), []);

  const change = async (method: string, id: string, body?: object) => {
    const headers: Record<string, string> = entry.id
      ? { "If-Match": edition.etag }
      : { "If-None-Match": "*" };
    try {
      const { warnings } = await request<Saved>(method, path`/directory/${id}`, { body, headers });
      notify(["The directory has been saved.", ...warnings].join(" "));
      onClose();
    } catch (failure) {
      if (!(failure instanceof ApiError && failure.status === 412 && entry.id)) throw failure;
      throw new Error(
        "Someone else has changed the directory meanwhile. Try again to replace this entry all the same.",
        { cause: failure },
      );
    } finally {
      reload();
    }
  };
  const save = (values: FormData) => {
    const edited = {
      ...entry,
      geometry: outline === original ? entry.geometry : toGeometry(outline),
    };
    for (const name of FIELDS) edited[name] = textOf(values, name);
    return change("PUT", edited.id, toFeature(edited));
  };
  const others = edition.entries.filter(({ id }) => id !== entry.id);
  return (
    <>
      <form
        ref={form}
        class="editor"
        aria-label={entry.id ? `Edit ${entry.name}` : "Add a PSAP"}
        onSubmit={(event) => {
          event.preventDefault();
          const values = new FormData(event.currentTarget);
          run(() => save(values));
        }}
      >
        <div class="scroll stack padded">
          <Field label="Name" name="name" initial={entry.name} required />
          <Field
            label="Address"
            name="uri"
            placeholder="sip:, sips: or tel:"
            initial={entry.uri}
            required
          />
          <div class="pairs">
            <Field label="Id" name="id" initial={entry.id} readOnly={Boolean(entry.id)} required />
            <Select
              label="Profile"
              name="profile"
              initial={entry.profile || "ng-ecall"}
              options={Object.entries(PROFILES)}
            />
            <Field
              label="Country"
              name="country"
              placeholder="DE or US-CO"
              initial={entry.country}
            />
            <Field label="Language" name="language" placeholder="de" initial={entry.language} />
          </div>
          <Select
            label="Fallback"
            name="fallback"
            initial={entry.fallback}
            options={[
              ["", entry.isDefault ? "None" : "The default"],
              ...others.map(({ id, name }) => [id, name] as const),
            ]}
          />
          {map && <Drawing map={map} outline={outline} onChange={setOutline} />}
        </div>
        {error && <Callout tone="danger">{error}</Callout>}
        <div class="buttons padded">
          <Button submit kind="primary" busy={busy}>
            Save
          </Button>
          <Button onClick={onClose}>Cancel</Button>
          {entry.id && !entry.isDefault && (
            <Button
              kind="quiet"
              icon={Trash2}
              label="Delete this PSAP"
              onClick={() => setDeleting(true)}
            />
          )}
        </div>
      </form>
      {deleting && (
        <Confirm
          title={`Delete ${entry.name}?`}
          action="Delete"
          danger
          onSubmit={() => change("DELETE", entry.id)}
          onClose={() => setDeleting(false)}
        >
          Calls from its area will go to the next entry that covers them.
        </Confirm>
      )}
    </>
  );
}
