import { Pencil, Plus, Trash2, UserRoundX } from "lucide-preact";
import { useState } from "preact/hooks";
import { path, post, request, type UserRole } from "../api/client";
import { me } from "../state/session";
import { Button } from "../ui/Button";
import { Confirm, FormDialog } from "../ui/Dialog";
import { Choice, Field, Group, secretOf, textOf } from "../ui/fields";
import { useLoad } from "../ui/hooks";
import { Page } from "../ui/Page";
import { Await, Callout, Empty, Status } from "../ui/states";
import { Table, type Column } from "../ui/Table";
import { capital, dateAndTime } from "../words/format";

interface User {
  name: string;
  roles: UserRole[];
  disabled: boolean;
  local: boolean;
  created_at: string;
  last_sign_in: string | null;
}

export const ROLES: Record<UserRole, string> = {
  advisor: "Takes calls, and searches the history",
  supervisor: "An advisor who also has the board, the audit log and every case",
  admin: "Users, tokens, subscribers and the directory, but no case",
};

const COLUMNS: Column<User>[] = [
  ["Name", ({ name }) => <strong>{name}</strong>],
  ["Roles", ({ roles }) => roles.map(capital).join(", ")],
  ["Signs in", ({ local }) => (local ? "With a password" : "Through the provider")],
  [
    "State",
    ({ disabled }) => (
      <Status tone={disabled ? "neutral" : "good"}>{disabled ? "Disabled" : "Active"}</Status>
    ),
  ],
  ["Last sign-in", (user) => (user.last_sign_in ? dateAndTime(user.last_sign_in) : "Never")],
  ["Created", (user) => dateAndTime(user.created_at)],
];

export function Users() {
  const loaded = useLoad<{ users: User[] }>("/users");
  const [editing, edit] = useState<User | "new">();
  const [doomed, doom] = useState<User>();
  const add = (
    <Button kind="primary" icon={Plus} onClick={() => edit("new")}>
      Add a user
    </Button>
  );
  const actions = (user: User) => (
    <>
      <Button kind="quiet" icon={Pencil} label={`Edit ${user.name}`} onClick={() => edit(user)} />
      <Button
        kind="quiet"
        icon={Trash2}
        label={`Delete ${user.name}`}
        disabled={user.name === me.value}
        onClick={() => doom(user)}
      />
    </>
  );
  return (
    <Page title="Users" about="The people who sign in to this console." buttons={add}>
      <div class="panel">
        <Await what="the users" loaded={loaded}>
          {({ users }) =>
            users.length > 0 ? (
              <Table
                label="All users"
                rows={users}
                columns={COLUMNS}
                keyOf={({ name }) => name}
                actions={actions}
              />
            ) : (
              <Empty icon={UserRoundX} title="There are no users" />
            )
          }
        </Await>
      </div>
      {editing && (
        <Editor
          user={editing === "new" ? undefined : editing}
          onSaved={loaded.reload}
          onClose={() => edit(undefined)}
        />
      )}
      {doomed && (
        <Confirm
          title={`Delete ${doomed.name}?`}
          action="Delete"
          danger
          onSubmit={() => request("DELETE", path`/users/${doomed.name}`).then(loaded.reload)}
          onClose={() => doom(undefined)}
        >
          They are signed out at once, and their name stays in cases and the audit log.
          {!doomed.local && " The provider can sign them in again: disable them to prevent that."}
        </Confirm>
      )}
    </Page>
  );
}

function Editor({
  user,
  onSaved,
  onClose,
}: {
  user?: User;
  onSaved: () => void;
  onClose: () => void;
}) {
  const local = user?.local ?? true;
  const save = async (form: FormData) => {
    const [roles, password] = [form.getAll("roles"), secretOf(form, "password")];
    if (user) {
      const body = {
        disabled: form.has("disabled"),
        ...(local && { roles }),
        ...(password && { password }),
      };
      await request("PATCH", path`/users/${user.name}`, { body });
    } else {
      await post("/users", { name: textOf(form, "name"), password, roles });
    }
    onSaved();
  };
  return (
    <FormDialog
      title={user ? `Edit ${user.name}` : "Add a user"}
      action="Save"
      onSubmit={save}
      onClose={onClose}
    >
      {!user && (
        <Field
          label="Name"
          name="name"
          hint="Letters, digits and . - _ @"
          maxLength={64}
          required
        />
      )}
      {local ? (
        <>
          <Field
            label={user ? "New password" : "Password"}
            name="password"
            type="password"
            autocomplete="new-password"
            hint={`At least 12 characters.${user ? " Leave it empty to keep the present one." : ""}`}
            required={!user}
          />
          <Group legend="Roles" layout="list">
            {Object.entries(ROLES).map(([role, detail]) => (
              <Choice
                key={role}
                type="checkbox"
                name="roles"
                value={role}
                detail={detail}
                initial={user ? user.roles.includes(role as UserRole) : role === "advisor"}
              >
                {capital(role)}
              </Choice>
            ))}
          </Group>
        </>
      ) : (
        <Callout>This user’s roles come from the sign-in provider.</Callout>
      )}
      {user && (
        <Choice
          type="checkbox"
          name="disabled"
          initial={user.disabled}
          detail="Signs them out, and keeps them out"
        >
          Disabled
        </Choice>
      )}
    </FormDialog>
  );
}
