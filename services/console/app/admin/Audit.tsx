import { signal } from "@preact/signals";
import { RefreshCw, SearchX } from "lucide-preact";
import { query } from "../api/client";
import { href } from "../state/address";
import { may } from "../state/session";
import { Button } from "../ui/Button";
import { Field } from "../ui/fields";
import { Filters, isNarrowed, withInstants, type Search } from "../ui/Filters";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Await, Empty, Status } from "../ui/states";
import { Pager, Table, usePaging, type Column } from "../ui/Table";
import { dateAndTime } from "../words/format";

interface Entry {
  at: string;
  actor: string;
  action: string;
  case: string | null;
  target: string | null;
  status: number | null;
  detail: string | null;
  source: string | null;
}

const PAGE_SIZE = 100;
const search = signal<Search>({});

function result({ status }: Entry) {
  if (status === null) return null;
  if (status < 400) return <Status tone="good">Done</Status>;
  return (
    <Status tone={status < 500 ? "caution" : "danger"}>
      {status < 500 ? "Refused" : "Failed"} ({status})
    </Status>
  );
}

const COLUMNS: Column<Entry>[] = [
  ["When", ({ at }) => dateAndTime(at)],
  ["Who", ({ actor }) => <strong>{actor}</strong>],
  ["Action", ({ action }) => action],
  ["Case", ({ case: id }) => (id && may("advisor") ? <a href={href("cases", id)}>{id}</a> : id)],
  ["About", ({ target, detail }) => [target, detail].filter(Boolean).join(" · ") || null],
  ["Result", result],
  ["From", ({ source }) => source],
];

export function Audit() {
  const now = search.value;
  const paging = usePaging(query(now));
  const found = useLoad<{ entries: Entry[]; next: string | null }>(
    `/audit${query({ ...withInstants(now), limit: PAGE_SIZE, cursor: paging.cursor })}`,
  );
  return (
    <Page
      title="Audit log"
      about="Who viewed or did what, the newest first."
      buttons={
        <Button icon={RefreshCw} onClick={found.reload}>
          Refresh
        </Button>
      }
    >
      <Filters search={search}>
        <Field label="Case" name="case" type="search" hotkey="/" initial={now.case} />
        <Field label="Who" name="actor" initial={now.actor} />
        <Field label="Action" name="action" placeholder="cases.view" initial={now.action} />
        <Field label="From" name="since" type="date" initial={now.since} />
        <Field label="To" name="until" type="date" initial={now.until} />
      </Filters>
      <div class="panel">
        <Await what="the audit log" loaded={found}>
          {({ entries, next }) => (
            <>
              {entries.length > 0 ? (
                <Table label="Entries" rows={entries} columns={COLUMNS} />
              ) : (
                <Empty
                  icon={SearchX}
                  title={isNarrowed(now) ? "No entry matches" : "The log is empty"}
                />
              )}
              <Pager paging={paging} next={next} />
            </>
          )}
        </Await>
      </div>
    </Page>
  );
}
