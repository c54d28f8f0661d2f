import { UserRoundX } from "lucide-preact";
import { Facts, Scroll, type Fact } from "../ui/Panel";
import { Empty, Status } from "../ui/states";
import { fuelName } from "../words/case";
import { languageName } from "../words/format";
import type { CaseView } from "./view";

export function SubscriberTab({ c: { subscriber: record } }: CaseView) {
  if (!record) {
    return (
      <Empty icon={UserRoundX} title="No subscriber">
        <p>No record has this VIN or number.</p>
      </Empty>
    );
  }
  const consent = record.share_with_psap ? (
    <Status tone="good">May be told who they are</Status>
  ) : (
    <Status tone="caution">No consent to be told who they are</Status>
  );
  const contacts = (record.contacts ?? []).map(({ name, phone }): Fact => [
    "Contact",
    [name, phone].filter(Boolean).join(", "),
  ]);
  return (
    <Scroll label="Subscriber’s record">
      <Facts
        facts={[
          ["Name", record.name],
          ["PSAP", consent],
          ["Language", record.language && languageName(record.language)],
          ...contacts,
          ["Number", record.number],
          ["Vehicle", [record.colour, record.make, record.model].filter(Boolean).join(" ")],
          ["Plate", record.plate],
          ["Fuel", record.fuel?.map(fuelName).join(", ")],
          ["VIN", record.vin],
        ]}
      />
    </Scroll>
  );
}
