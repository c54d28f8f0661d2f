import { signal } from "@preact/signals";
import { Pencil, Plus, SearchX, Trash2, Upload } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Subscriber } from "../api/case";
import { path, query, request } from "../api/client";
import { Button } from "../ui/Button";
import { Confirm } from "../ui/Dialog";
import { Field } from "../ui/fields";
import { Filters, isNarrowed, type Search } from "../ui/Filters";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Await, Empty } from "../ui/states";
import { Pager, Table, usePaging, type Column } from "../ui/Table";
import { fuelName } from "../words/case";
import { capital, languageName } from "../words/format";
import { Import, IMPORT_PATIENCE_MS } from "./Import";
import { SubscriberEditor } from "./SubscriberEditor";

type Row = Subscriber & { vin: string };

const search = signal<Search>({});

const COLUMNS: Column<Row>[] = [
  ["VIN", ({ vin }) => <strong>{vin}</strong>],
  ["Name", ({ name }) => name],
  ["Number", ({ number }) => number],
  [
    "Vehicle",
    ({ colour, make, model }) =>
      [colour && capital(colour), make, model].filter(Boolean).join(" ") || null,
  ],
  ["Plate", ({ plate }) => plate],
  ["Fuel", ({ fuel = [] }) => fuel.map(fuelName).join(", ") || null],
  ["Language", ({ language }) => language && languageName(language)],
  ["Consent", (row) => (row.share_with_psap ? "Yes" : "No")],
];

async function importFile(body: File, dryRun: boolean): Promise<string[]> {
  const done = await request<{
    added: number;
    updated: number;
    unchanged: number;
    encoding: string;
    ignored_columns: string[];
  }>("POST", `/subscribers/import?dry_run=${dryRun}`, {
    body,
    headers: { "Content-Type": "text/csv" },
    patience: IMPORT_PATIENCE_MS,
  });
  return [
    `${done.added} new, ${done.updated} changed, ${done.unchanged} unchanged. Read as ${done.encoding}.`,
    ...done.ignored_columns.map((column) => `The column “${column}” is ignored.`),
  ];
}

export function Subscribers() {
  const now = search.value;
  const paging = usePaging(query(now));
  const found = useLoad<{ subscribers: Row[]; next: string | null }>(
    `/subscribers${query({ ...now, after: paging.cursor })}`,
  );
  const [dialog, setDialog] = useState<
    { kind: "edit"; row?: Row } | { kind: "delete"; row: Row } | { kind: "import" }
  >();
  const close = () => {
    setDialog(undefined);
    found.reload();
  };
  const buttons = (
    <>
      <Button icon={Upload} onClick={() => setDialog({ kind: "import" })}>
        Import CSV
      </Button>
      <Button kind="primary" icon={Plus} onClick={() => setDialog({ kind: "edit" })}>
        Add a subscriber
      </Button>
    </>
  );
  const actions = (row: Row) => (
    <>
      <Button
        kind="quiet"
        icon={Pencil}
        label={`Edit ${row.vin}`}
        onClick={() => setDialog({ kind: "edit", row })}
      />
      <Button
        kind="quiet"
        icon={Trash2}
        label={`Delete ${row.vin}`}
        onClick={() => setDialog({ kind: "delete", row })}
      />
    </>
  );
  return (
    <Page
      title="Subscribers"
      about="A call finds its record by VIN, or else by number."
      buttons={buttons}
    >
      <Filters search={search}>
        <Field label="Start of the VIN" name="vin" type="search" hotkey="/" initial={now.vin} />
        <Field label="Number" name="number" initial={now.number} />
        <Field label="Plate" name="plate" initial={now.plate} />
      </Filters>
      <div class="panel">
        <Await what="the subscribers" loaded={found}>
          {({ subscribers, next }) => (
            <>
              {subscribers.length > 0 ? (
                <Table
                  label="Records"
                  rows={subscribers}
                  columns={COLUMNS}
                  keyOf={({ vin }) => vin}
                  actions={actions}
                />
              ) : (
                <Empty
                  icon={SearchX}
                  title={isNarrowed(now) ? "No subscriber matches" : "There are no subscribers yet"}
                />
              )}
              <Pager paging={paging} next={next} />
            </>
          )}
        </Await>
      </div>
      {dialog?.kind === "edit" && <SubscriberEditor record={dialog.row} onClose={close} />}
      {dialog?.kind === "delete" && (
        <Confirm
          title={`Delete ${dialog.row.vin}?`}
          action="Delete"
          danger
          onSubmit={() => request("DELETE", path`/subscribers/${dialog.row.vin}`)}
          onClose={close}
        >
          Cases keep what they took from the record.
        </Confirm>
      )}
      {dialog?.kind === "import" && (
        <Import
          title="Import subscribers"
          about="A CSV file adds and updates records by VIN, and deletes none."
          accept=".csv,.tsv,.txt"
          send={importFile}
          onClose={close}
        />
      )}
    </Page>
  );
}
