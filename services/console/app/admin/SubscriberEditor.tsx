import { Plus } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Subscriber } from "../api/case";
import { ApiError, get, path, request } from "../api/client";
import { Button } from "../ui/Button";
import { FormDialog } from "../ui/Dialog";
import { Choice, Field, Group, textOf } from "../ui/fields";
import { fuelName } from "../words/case";

const FUELS = ["gasoline", "diesel", "electric", "cng", "lpg", "hydrogen", "ethanol", "other"];
const MAX_CONTACTS = 5;

const TEXTS = [
  ["name", "Name", ""],
  ["number", "The vehicle’s number", "+1 202 555 0141"],
  ["language", "Language", "de"],
  ["plate", "Plate", ""],
  ["make", "Make", ""],
  ["model", "Model", ""],
  ["colour", "Colour", ""],
] as const;

async function exists(address: string): Promise<boolean> {
  try {
    await get(address);
    return true;
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return false;
    throw error;
  }
}

export function SubscriberEditor({
  record,
  onClose,
}: {
  record?: Subscriber;
  onClose: () => void;
}) {
  const [contacts, setContacts] = useState(Math.max(1, record?.contacts?.length ?? 0));
  const rows = Array.from({ length: contacts }, (_, index) => index);
  const save = async (form: FormData) => {
    const address = path`/subscribers/${textOf(form, "vin")}`;
    // A PUT replaces, and adding must not wipe out somebody's record.
    if (!record && (await exists(address)))
      throw new Error("That VIN has a record. Edit it instead.");
    const body = {
      ...Object.fromEntries(TEXTS.map(([name]) => [name, textOf(form, name) || undefined])),
      fuel: form.getAll("fuel"),
      contacts: rows
        .map((row) => ({
          name: textOf(form, `name${row}`) || undefined,
          phone: textOf(form, `phone${row}`),
        }))
        .filter(({ name, phone }) => name ?? phone),
      share_with_psap: form.has("consent"),
    };
    await request("PUT", address, { body });
  };
  return (
    <FormDialog
      title={record ? "Edit the subscriber" : "Add a subscriber"}
      action="Save"
      wide
      onSubmit={save}
      onClose={onClose}
    >
      <div class="pairs">
        <Field label="VIN" name="vin" initial={record?.vin} readOnly={Boolean(record)} required />
        {TEXTS.map(([name, label, example]) => (
          <Field
            key={name}
            label={label}
            name={name}
            placeholder={example}
            initial={record?.[name]}
          />
        ))}
      </div>
      <Group legend="Fuel" layout="inline">
        {FUELS.map((fuel) => (
          <Choice
            key={fuel}
            type="checkbox"
            name="fuel"
            value={fuel}
            initial={record?.fuel?.includes(fuel)}
          >
            {fuelName(fuel)}
          </Choice>
        ))}
      </Group>
      {rows.map((row) => (
        <div key={row} class="pairs">
          <Field
            label={`Emergency contact ${row + 1}`}
            name={`name${row}`}
            initial={record?.contacts?.[row]?.name}
          />
          <Field
            label={`Contact ${row + 1}’s phone`}
            name={`phone${row}`}
            initial={record?.contacts?.[row]?.phone}
          />
        </div>
      ))}
      <div>
        <Button
          icon={Plus}
          disabled={contacts >= MAX_CONTACTS}
          onClick={() => setContacts(contacts + 1)}
        >
          Another contact
        </Button>
      </div>
      <Choice type="checkbox" name="consent" initial={record?.share_with_psap}>
        The subscriber has agreed that the PSAP is told who they are
      </Choice>
    </FormDialog>
  );
}
