import { Scale } from "lucide-preact";
import { useState } from "preact/hooks";
import { path, request } from "../api/client";
import { Button } from "../ui/Button";
import { Confirm, FormDialog } from "../ui/Dialog";
import { Field, textOf } from "../ui/fields";
import { useLoad } from "../ui/hooks";
import { Badge } from "../ui/states";
import { dateAndTime } from "../words/format";

export interface Hold {
  by: string;
  at: string;
  reason: string;
}

const address = (id: string) => path`/cases/${id}/legal-hold`;

export function LegalHold({ id }: { id: string }) {
  const { data, error, reload } = useLoad<{ hold: Hold | null }>(address(id));
  const [asking, setAsking] = useState(false);
  const close = () => {
    setAsking(false);
    reload();
  };
  if (!data) return error ? <Badge tone="caution">Legal hold unknown</Badge> : null;
  return (
    <>
      {data.hold && <Badge tone="caution">On legal hold</Badge>}
      <Button icon={Scale} onClick={() => setAsking(true)}>
        {data.hold ? "Lift the hold" : "Legal hold"}
      </Button>
      {asking &&
        (data.hold ? (
          <LiftHold id={id} hold={data.hold} onClose={close} />
        ) : (
          <PlaceHold id={id} onClose={close} />
        ))}
    </>
  );
}

/** Without an `id`, it asks for the case too. */
export function PlaceHold({ id, onClose }: { id?: string; onClose: () => void }) {
  const place = (form: FormData) =>
    request("PUT", address(id ?? textOf(form, "case")), {
      body: { reason: textOf(form, "reason") },
    });
  return (
    <FormDialog
      title="Place a legal hold"
      action="Place the hold"
      onSubmit={place}
      onClose={onClose}
    >
      <p>
        The case, its recording and its SIP messages are kept past their periods, and can’t be
        erased.
      </p>
      {!id && <Field label="Case" name="case" required />}
      <Field
        label="Reason"
        name="reason"
        hint="Such as the reference of a claim or a court order."
        required
      />
    </FormDialog>
  );
}

export function LiftHold({ id, hold, onClose }: { id: string; hold: Hold; onClose: () => void }) {
  return (
    <Confirm
      title="Lift the legal hold?"
      action="Lift the hold"
      danger
      onSubmit={() => request("DELETE", address(id))}
      onClose={onClose}
    >
      {hold.by} placed it on {dateAndTime(hold.at)}: “{hold.reason}”. Without it, whatever is past
      its period will be deleted.
    </Confirm>
  );
}
