import { Copy, KeyRound, Plus, Trash2 } from "lucide-preact";
import { useState } from "preact/hooks";
import { path, post, request } from "../api/client";
import { Button } from "../ui/Button";
import { Confirm, Dialog, FormDialog } from "../ui/Dialog";
import { Choice, Field, Group, textOf } from "../ui/fields";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Await, Callout, Empty } from "../ui/states";
import { Table, type Column } from "../ui/Table";
import { capital, dateAndTime } from "../words/format";
import { ROLES } from "./Users";

interface Token {
  name: string;
  role: string;
  source: "config" | "database";
  created_at: string | null;
}

const COLUMNS: Column<Token>[] = [
  ["Name", ({ name }) => <strong>{name}</strong>],
  ["Role", ({ role }) => capital(role)],
  ["Kept in", ({ source }) => (source === "config" ? "The configuration file" : "The database")],
  ["Created", (token) => token.created_at && dateAndTime(token.created_at)],
];

export function Tokens() {
  const loaded = useLoad<{ tokens: Token[] }>("/tokens");
  const [adding, setAdding] = useState(false);
  const [secret, setSecret] = useState<string>();
  const [doomed, doom] = useState<Token>();
  const create = async (form: FormData) => {
    const body = { name: textOf(form, "name"), role: textOf(form, "role") };
    setSecret((await post<{ token: string }>("/tokens", body)).token);
    loaded.reload();
  };
  const add = (
    <Button kind="primary" icon={Plus} onClick={() => setAdding(true)}>
      Create a token
    </Button>
  );
  const actions = (token: Token) =>
    token.source === "database" && (
      <Button
        kind="quiet"
        icon={Trash2}
        label={`Revoke ${token.name}`}
        onClick={() => doom(token)}
      />
    );
  return (
    <Page title="Tokens" about="What other systems use to call the API." buttons={add}>
      <div class="panel">
        <Await what="the tokens" loaded={loaded}>
          {({ tokens }) =>
            tokens.length > 0 ? (
              <Table
                label="All tokens"
                rows={tokens}
                columns={COLUMNS}
                keyOf={({ name }) => name}
                actions={actions}
              />
            ) : (
              <Empty icon={KeyRound} title="There are no tokens" />
            )
          }
        </Await>
      </div>
      {adding && (
        <FormDialog
          title="Create a token"
          action="Create"
          onSubmit={create}
          onClose={() => setAdding(false)}
        >
          <Field
            label="Name"
            name="name"
            hint="Cases and the audit log show it as the actor."
            maxLength={64}
            required
          />
          <Group legend="Role" layout="list">
            {Object.entries({
              telematics: "Reports crashes, and nothing else",
              monitor: "Reads the metrics, and nothing else",
              ...ROLES,
            }).map(([role, detail]) => (
              <Choice key={role} type="radio" name="role" value={role} detail={detail} required>
                {capital(role)}
              </Choice>
            ))}
          </Group>
        </FormDialog>
      )}
      {secret && !adding && <Secret token={secret} onClose={() => setSecret(undefined)} />}
      {doomed && (
        <Confirm
          title={`Revoke ${doomed.name}?`}
          action="Revoke"
          danger
          onSubmit={() => request("DELETE", path`/tokens/${doomed.name}`).then(loaded.reload)}
          onClose={() => doom(undefined)}
        >
          Whatever uses it is refused from now on.
        </Confirm>
      )}
    </Page>
  );
}

function Secret({ token, onClose }: { token: string; onClose: () => void }) {
  const [copied, setCopied] = useState(false);
  const copy = () => navigator.clipboard.writeText(token).then(() => setCopied(true));
  return (
    <Dialog title="The new token" onClose={onClose}>
      <Callout tone="caution">Copy it now. It is not shown again.</Callout>
      <div class="field-row">
        <Field label="Token" initial={token} readOnly />
        {isSecureContext && (
          <Button icon={Copy} onClick={copy}>
            {copied ? "Copied" : "Copy"}
          </Button>
        )}
      </div>
    </Dialog>
  );
}
