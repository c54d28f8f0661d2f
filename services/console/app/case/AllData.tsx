import { Facts, Scroll, type Fact } from "../ui/Panel";
import { plain } from "../words/format";
import type { CaseView } from "./view";

/** Everything that came with the call, fields that this console does not know included. */
export function AllData({ c }: CaseView) {
  const { id, report, locations, additional_data, references } = c;
  return (
    <Scroll label="All data">
      <Tree value={{ case: id, ...report, locations, additional_data, references }} />
    </Scroll>
  );
}

const isNested = (value: unknown): value is object => typeof value === "object" && value !== null;

function Tree({ value }: { value: unknown }) {
  if (typeof value === "boolean") return <>{value ? "Yes" : "No"}</>;
  if (!isNested(value)) return <>{String(value)}</>;
  if (Array.isArray(value)) {
    if (!value.some(isNested)) return <>{value.join(", ")}</>;
    return (
      <>
        {value.map((item: unknown, index) => (
          <Tree key={index} value={item} />
        ))}
      </>
    );
  }
  const facts = Object.entries(value as Record<string, unknown>)
    .filter(([, field]) => field !== null && !(isNested(field) && Object.keys(field).length === 0))
    .map(([name, field]): Fact => [name === "vin" ? "VIN" : plain(name), <Tree value={field} />]);
  return <Facts facts={facts} />;
}
