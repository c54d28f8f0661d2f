/** The commands that ask something first. */

import { useState } from "preact/hooks";
import type { Advisor, Case } from "../api/case";
import { Elapsed } from "../desk/marks";
import { metresBetween } from "../map/geometry";
import { go } from "../state/address";
import { command } from "../state/commands";
import { openCases } from "../state/live";
import { site } from "../state/session";
import { draft } from "../state/stored";
import { FormDialog } from "../ui/Dialog";
import { Choice, Field, Group, textOf } from "../ui/fields";
import { useLoad } from "../ui/hooks";
import { Callout } from "../ui/states";
import { placeName, TRIGGERS, vehicleName } from "../words/case";
import { count, distance, plain } from "../words/format";
import { liveLegs } from "./parties";

interface Props {
  c: Case;
  onClose: () => void;
}

export function CloseDialog({ c, onClose }: Props) {
  const [other, setOther] = useState(false);
  const note = draft(`note.${c.id}`);
  const onLine = [
    liveLegs(c, "vehicle").length > 0 && "the vehicle",
    liveLegs(c, "psap").length > 0 && "the PSAP",
  ].filter(Boolean);
  const close = async (form: FormData) => {
    if (note.value.trim()) await command(c.id, "notes", { text: note.value.trim() });
    note.value = "";
    await command(c.id, "close", { outcome: textOf(form, other ? "other" : "outcome") });
  };
  return (
    <FormDialog
      title="Close the case"
      action="Close the case"
      danger={onLine.length > 0}
      onSubmit={close}
      onClose={onClose}
    >
      {onLine.length > 0 && (
        <Callout tone="caution">This hangs up on {onLine.join(" and ")}.</Callout>
      )}
      {!c.psap_connected_at && c.psap?.data !== "acknowledged" && c.trigger !== "test" && (
        <Callout tone="caution">No PSAP has been told of this case.</Callout>
      )}
      <Group legend="Outcome" layout="list">
        {site.value.outcomes.map((outcome) => (
          <Choice
            key={outcome}
            type="radio"
            name="outcome"
            value={outcome}
            required
            onChange={() => setOther(false)}
          >
            {plain(outcome)}
          </Choice>
        ))}
        <Choice type="radio" name="outcome" required onChange={() => setOther(true)}>
          Something else
        </Choice>
      </Group>
      {other && <Field label="Name the outcome" name="other" maxLength={64} required />}
      {note.value.trim() && <Callout>The note that you were writing will be added first.</Callout>}
    </FormDialog>
  );
}

const REFRESH_MS = 3000;

export function HandOverDialog({ c, onClose }: Props) {
  const present = useLoad<{ advisors: Advisor[] }>("/advisors", REFRESH_MS);
  const others = present.data?.advisors.filter(({ name }) => name !== c.advisor);
  const hand = (form: FormData) => {
    const to = textOf(form, "to");
    return to ? command(c.id, "hand-over", { to }) : command(c.id, "release");
  };
  return (
    <FormDialog title="Hand over the case" action="Hand over" onSubmit={hand} onClose={onClose}>
      <Group legend="To" layout="list">
        <Choice type="radio" name="to" value="" required detail="For whoever is free next">
          The queue
        </Choice>
        {others?.map(({ name, cases }) => (
          <Choice
            key={name}
            type="radio"
            name="to"
            value={name}
            required
            detail={cases.length > 0 ? `Has ${count(cases.length, "case")}` : "Free"}
          >
            {name}
          </Choice>
        ))}
      </Group>
      {others?.length === 0 && <Callout>No other advisor is signed in.</Callout>}
      {present.error && (
        <Callout tone="caution">The advisors could not be listed. {present.error}</Callout>
      )}
    </FormDialog>
  );
}

const MAX_CANDIDATES = 50;

export function MergeDialog({ c, onClose }: Props) {
  const apart = (other: Case) =>
    c.position && other.position ? metresBetween(c.position, other.position) : Number.MAX_VALUE;
  const candidates = [...openCases.value.values()]
    .filter(({ id, trigger }) => id !== c.id && trigger !== "test")
    .sort((a, b) => apart(a) - apart(b))
    .slice(0, MAX_CANDIDATES);
  const merge = async (form: FormData) => {
    const survivor = await command(c.id, "merge", { case: textOf(form, "case") });
    go("cases", survivor.id);
  };
  return (
    <FormDialog
      title="Merge another case into this one"
      action="Merge"
      disabled={candidates.length === 0}
      onSubmit={merge}
      onClose={onClose}
    >
      <p>Its parties and data move here, and it is closed. This can’t be undone.</p>
      {candidates.length === 0 ? (
        <Callout>There is no other open case.</Callout>
      ) : (
        <Group legend="Open cases, the nearest first" layout="list">
          {candidates.map((other) => (
            <Choice
              key={other.id}
              type="radio"
              name="case"
              value={other.id}
              required
              detail={[
                apart(other) < Number.MAX_VALUE && `${distance(apart(other))} away`,
                other.caller,
                other.vin && other.vin === c.vin ? "The same VIN" : vehicleName(other),
              ]
                .filter(Boolean)
                .join(" · ")}
            >
              {TRIGGERS[other.trigger]} · {placeName(other)} · <Elapsed since={other.opened_at} />
            </Choice>
          ))}
        </Group>
      )}
    </FormDialog>
  );
}
