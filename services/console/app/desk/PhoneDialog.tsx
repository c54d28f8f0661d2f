import { preferences } from "../state/preferences";
import { FormDialog } from "../ui/Dialog";
import { Field } from "../ui/fields";
import { Callout } from "../ui/states";
import { stop, trouble } from "../voice/call";
import { askingForPhone, joinByPhone } from "./work";

/** Offers the phone when the browser can't carry the voice, or asks for one that is not yet set. */
export function PhoneDialog() {
  const id = trouble.value?.case ?? askingForPhone.value;
  if (id === null) return null;
  const ring = async () => {
    stop();
    await joinByPhone(id, preferences.phone.value.trim());
  };
  return (
    <FormDialog
      title="Take this call on your phone"
      action="Ring my phone"
      onSubmit={ring}
      onClose={() => (trouble.value = askingForPhone.value = null)}
    >
      {trouble.value && <Callout tone="caution">{trouble.value.why}</Callout>}
      <Field
        label="The phone’s SIP address"
        placeholder="sip:desk4@host"
        bind={preferences.phone}
        required
      />
    </FormDialog>
  );
}
